//! Basic blocks, and what variables hold where control meets itself.

use super::operand::{Operand, Scalar};
use super::scope::VariableId;
use super::{Lowered, Lowerer, Stop};
use crate::lang::program::{Label, Op, Reg, Test};
use crate::lang::types::{Class, Naming, Type};
use crate::value::{Kind, Value};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

/// Rounds after which a loop's forecasts are taken never to settle.
const MAX_ROUNDS: usize = 12;

/// What each assigned variable holds.
pub type State = Rc<BTreeMap<VariableId, Held>>;

#[derive(Clone)]
pub struct Held {
    pub operand: Operand,
    /// If not, the variable's flag says whether it has been assigned.
    pub is_certain: bool,
}

/// A block whose end is still open, on its way to a meeting point.
pub struct Edge {
    block: Label,
    state: State,
    value: Option<Operand>,
}

#[derive(Default)]
pub struct Loop {
    pub exits: Vec<Edge>,
    pub repeats: Vec<Edge>,
}

impl Lowerer<'_> {
    pub(super) fn emit(&mut self, op: Op) {
        let state =
            if self.goal == super::Goal::Script { self.state.clone() } else { State::default() };
        self.blocks[self.block as usize].push((op, state));
        self.fresh = None;
        self.emitted += 1;
    }

    pub(super) fn new_edge(&mut self) -> (Label, Edge) {
        self.blocks.push(Vec::new());
        let block = self.blocks.len() as Label - 1;
        (block, Edge { block, state: self.state.clone(), value: None })
    }

    /// Leaves the current block open.
    pub(super) fn edge(&mut self, value: Option<Operand>) -> Edge {
        self.fresh = None;
        Edge { block: self.block, state: self.state.clone(), value }
    }

    pub(super) fn resume(&mut self, edge: Edge) -> Option<Operand> {
        (self.block, self.state, self.fresh) = (edge.block, edge.state, None);
        edge.value
    }

    /// Ends the block with a test, and returns the edges on which it holds and fails.
    pub(super) fn branch(&mut self, test: Test, a: Reg, b: Reg, on_na: u32) -> [Edge; 2] {
        let ((yes, holds), (no, fails)) = (self.new_edge(), self.new_edge());
        self.emit(Op::Branch { test, a, b, yes, no, on_na });
        [holds, fails]
    }

    /// Lowers `arm` from `start`, and returns where it ends unless it diverges.
    pub(super) fn arm(
        &mut self,
        start: Edge,
        arm: impl FnOnce(&mut Self) -> Lowered<Option<Operand>>,
    ) -> Lowered<Option<Edge>> {
        self.resume(start);
        match arm(self) {
            Ok(value) => Ok(Some(self.edge(value))),
            Err(Stop::Diverged) => Ok(None),
            Err(stop) => Err(stop),
        }
    }

    /// Continues where `edges` meet, with their value if they carry one.
    pub(super) fn join(&mut self, edges: impl IntoIterator<Item = Edge>) -> Lowered {
        let mut edges: Vec<Edge> = edges.into_iter().collect();
        if edges.len() <= 1 {
            let value = self.resume(edges.pop().ok_or(Stop::Diverged)?);
            self.state = self.merge(std::slice::from_ref(&Rc::clone(&self.state)));
            return Ok(value.unwrap_or_else(Operand::null));
        }
        let values: Vec<Operand> = edges.iter().filter_map(|edge| edge.value.clone()).collect();
        let carrier = self.new_variable("".into(), None);
        let value = (!values.is_empty()).then(|| self.merge_operands(carrier, &values));
        let state = self.merge(&edges.iter().map(|edge| edge.state.clone()).collect::<Vec<_>>());
        self.state = state.clone();
        let (label, meeting) = self.new_edge();
        for edge in edges {
            if let Some((own, value)) =
                self.resume(edge).zip(value.as_ref()).filter(|(a, b)| !a.is_same(b))
            {
                self.transfer(own, value)?;
            }
            self.conform(&state, label)?;
        }
        self.resume(meeting);
        match value {
            Some(Operand::Constant(value)) if !value.is_empty_argument() => {
                self.data(value, "the value")
            }
            value => Ok(value.unwrap_or_else(Operand::null)),
        }
    }

    /// A state that can stand for each of `states`, without the variables of finished calls.
    fn merge(&mut self, states: &[State]) -> State {
        let is_live = |id: &&VariableId| self.frames[self.variables[**id].frame].is_live;
        let ids: BTreeSet<VariableId> =
            states.iter().flat_map(|state| state.keys()).filter(is_live).copied().collect();
        let mut merged = BTreeMap::new();
        for id in ids {
            let is_certain =
                states.iter().all(|state| state.get(&id).is_some_and(|held| held.is_certain));
            let operands: Vec<Operand> =
                states.iter().filter_map(|state| Some(state.get(&id)?.operand.clone())).collect();
            merged.insert(id, Held { operand: self.merge_operands(id, &operands), is_certain });
        }
        Rc::new(merged)
    }

    fn merge_operands(&mut self, id: VariableId, operands: &[Operand]) -> Operand {
        if operands.iter().all(|operand| operand.is_same(&operands[0])) {
            operands[0].clone()
        } else {
            self.home(id, operands)
        }
    }

    /// The variable's own register or slot, typed to hold any of `operands`.
    pub(super) fn home(&mut self, id: VariableId, operands: &[Operand]) -> Operand {
        let ty = operands.iter().map(Operand::ty).reduce(|a, b| a.join(&b)).unwrap_or(Type::ANY);
        let is_opaque =
            |operand: &Operand| operand.constant().is_some_and(|value| value.kind == Kind::Opaque);
        if operands
            .iter()
            .any(|operand| matches!(operand, Operand::Function(_)) || is_opaque(operand))
        {
            return Value::opaque("a function that is chosen as the code runs").into();
        }
        let is_named_number =
            |operand: &Operand| operand.number().is_some() && operand.ty().shape == ty.shape;
        let fits = |operand: &Operand| {
            operand.is_plain_number()
                || self.drops_names
                    && is_named_number(operand)
                    && operand.constant().is_some_and(|value| value.dim.is_empty())
        };
        if operands.iter().all(fits) {
            let kind = if let Class::Exactly(kind) = ty.class { Some(kind) } else { None };
            let has_lost_name = ty.naming != Naming::None;
            Operand::Scalar(Scalar {
                has_lost_name,
                ..Scalar::new(self.variables[id].registers, kind)
            })
        } else {
            Operand::in_slot(self.home_slot(id), ty)
        }
    }

    /// Moves the variables to where `target` has them, and jumps.
    fn conform(&mut self, target: &State, to: Label) -> Lowered<()> {
        let own = self.state.clone();
        for (&id, wanted) in target.iter() {
            let held = own.get(&id);
            if let Some(held) = held.filter(|held| !held.operand.is_same(&wanted.operand)) {
                self.transfer(held.operand.clone(), &wanted.operand)?;
            }
            if !wanted.is_certain && held.is_none_or(|held| held.is_certain) {
                let (dst, src) =
                    (self.variables[id].flag(), self.number_register(held.is_some().into()));
                self.emit(Op::Move { dst, src });
            }
        }
        self.state = target.clone();
        self.emit(Op::Jump { to });
        Ok(())
    }

    /// Lowers a loop, each pass of which is `pass`. That is told whether it is the first.
    ///
    /// The first pass gets code of its own. Variables take their lasting types there and arguments
    /// are forced, so the code for the other passes need not ask.
    pub(super) fn repeat(&mut self, pass: &dyn Fn(&mut Self, bool) -> Lowered<()>) -> Lowered<()> {
        let before = self.state.clone();
        let Loop { mut exits, repeats: entries } = self.one_pass(pass, true)?;
        if entries.is_empty() {
            return self.join(exits).map(drop);
        }
        let mut head =
            self.merge(&entries.iter().map(|edge| edge.state.clone()).collect::<Vec<_>>());
        // A constant that the first pass changed will change again.
        for (&id, held) in Rc::make_mut(&mut head) {
            let has_changed =
                before.get(&id).is_some_and(|old| !old.operand.is_same(&held.operand));
            if has_changed && held.operand.constant().is_some() {
                held.operand = self.home(id, std::slice::from_ref(&held.operand));
            }
        }
        for _ in 0..MAX_ROUNDS {
            self.state = head.clone();
            let (label, start) = self.new_edge();
            self.resume(start);
            let later = self.one_pass(pass, false)?;
            let states = std::iter::once(&head).chain(later.repeats.iter().map(|edge| &edge.state));
            let merged = self.merge(&states.cloned().collect::<Vec<_>>());
            if is_same_state(&merged, &head) {
                for edge in entries.into_iter().chain(later.repeats) {
                    self.resume(edge);
                    self.conform(&head, label)?;
                }
                exits.extend(later.exits);
                return self.join(exits).map(drop);
            }
            head = merged;
            self.discard_from(label);
        }
        self.unsupported("a variable changes its type at every pass")
    }

    fn one_pass(
        &mut self,
        pass: &dyn Fn(&mut Self, bool) -> Lowered<()>,
        is_first: bool,
    ) -> Lowered<Loop> {
        self.frames[self.frame].loops.push(Loop::default());
        let start = self.edge(None);
        let end = self.arm(start, |lowerer| pass(lowerer, is_first).map(|()| None));
        let mut edges = self.frames[self.frame].loops.pop().unwrap_or_default();
        edges.repeats.extend(end?);
        Ok(edges)
    }

    fn discard_from(&mut self, label: Label) {
        self.blocks.truncate(label as usize);
        for frame in self.frames.iter_mut().filter(|frame| frame.is_live) {
            let loops =
                frame.loops.iter_mut().flat_map(|edges| [&mut edges.exits, &mut edges.repeats]);
            loops
                .chain([&mut frame.returns])
                .for_each(|edges| edges.retain(|edge| edge.block < label));
        }
    }
}

fn is_same_state(a: &State, b: &State) -> bool {
    let is_same = |((i, a), (j, b)): ((_, &Held), (_, &Held))| {
        i == j && a.is_certain == b.is_certain && a.operand.is_same(&b.operand)
    };
    a.len() == b.len() && a.iter().zip(b.iter()).all(is_same)
}
