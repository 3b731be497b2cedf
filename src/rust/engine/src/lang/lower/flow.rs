//! Labels, and what is known of the variables where control meets itself.

use super::operand::Operand;
use super::variables::VariableId;
use super::{Lowered, Lowerer, Stop, Target, Use};
use crate::host::syntax::Expr;
use crate::lang::program::{Label, Op};
use std::collections::BTreeMap;
use std::rc::Rc;

/// The variables that surely have a value, each with that value if it is a constant or a function.
pub type State = Rc<BTreeMap<VariableId, Option<Operand>>>;

/// A place that several paths lead to.
pub struct Meeting {
    pub label: Label,
    /// How many inlined calls are in progress there.
    pub call_depth: u32,
    arrivals: Vec<Arrival>,
}

struct Arrival {
    /// The instructions that bring the value and jump.
    start: usize,
    end: usize,
    state: State,
    constant: Option<Operand>,
}

impl Meeting {
    /// Forgets the paths from instruction `at` on.
    pub fn forget_from(&mut self, at: usize) {
        self.arrivals.retain(|arrival| arrival.end <= at);
    }

    pub fn is_reached(&self) -> bool {
        !self.arrivals.is_empty()
    }
}

impl Lowerer<'_> {
    pub(super) fn new_label(&mut self) -> Label {
        self.positions.push(0);
        self.positions.len() as Label - 1
    }

    pub(super) fn place(&mut self, label: Label) {
        self.positions[label as usize] = self.program.code.len() as Label;
    }

    pub(super) fn new_meeting(&mut self) -> Meeting {
        Meeting { label: self.new_label(), call_depth: self.call_depth, arrivals: Vec::new() }
    }

    /// Notes that an instruction just emitted may jump to the meeting.
    pub(super) fn may_arrive(&self, meeting: &mut Meeting) {
        let at = self.program.code.len();
        meeting.arrivals.push(Arrival {
            start: at,
            end: at,
            state: self.state.clone(),
            constant: None,
        });
    }

    /// Jumps to the meeting, with a value for the target if there is one.
    pub(super) fn arrive(
        &mut self,
        meeting: &mut Meeting,
        value: Option<(Operand, Target)>,
    ) -> Lowered<()> {
        let start = self.program.code.len();
        let constant =
            value.as_ref().map(|(value, _)| value.clone()).filter(|v| v.constant().is_some());
        if let Some((operand, to)) = value {
            self.deliver(operand, to)?;
        }
        self.emit(Op::Jump { to: meeting.label });
        let end = self.program.code.len();
        meeting.arrivals.push(Arrival { start, end, state: self.state.clone(), constant });
        Ok(())
    }

    /// Lowers one of several paths, from `state`, and has it arrive unless it goes elsewhere.
    pub(super) fn path(
        &mut self,
        state: &State,
        meeting: &mut Meeting,
        to: Target,
        body: impl FnOnce(&mut Self) -> Lowered,
    ) -> Lowered<()> {
        let stack_len = self.stack_len;
        (self.state, self.branch_depth) = (state.clone(), self.branch_depth + 1);
        let arrived = body(self).and_then(|value| self.arrive(meeting, Some((value, to))));
        (self.stack_len, self.branch_depth) = (stack_len, self.branch_depth - 1);
        arrived.or_else(|stop| if let Stop::Diverged = stop { Ok(()) } else { Err(stop) })
    }

    /// Goes on from the meeting, with what all its paths agree on.
    pub(super) fn meet(&mut self, meeting: &Meeting) -> Lowered<()> {
        self.place(meeting.label);
        let (first, others) = meeting.arrivals.split_first().ok_or(Stop::Diverged)?;
        self.state = first.state.clone();
        for other in others.iter().filter(|other| !Rc::ptr_eq(&other.state, &first.state)) {
            Rc::make_mut(&mut self.state).retain(|id, known| {
                let Some(theirs) = other.state.get(id) else { return false };
                known.take_if(|own| !theirs.as_ref().is_some_and(|theirs| theirs.is_same(own)));
                true
            });
        }
        Ok(())
    }

    /// [`Self::meet`], with the value that the paths bring.
    pub(super) fn meet_with_value(&mut self, meeting: &Meeting, to: Target) -> Lowered {
        self.meet(meeting)?;
        let common = meeting.arrivals[0].constant.clone().filter(|first| {
            meeting
                .arrivals
                .iter()
                .all(|own| own.constant.as_ref().is_some_and(|c| c.is_same(first)))
        });
        if common.is_some() {
            for arrival in &meeting.arrivals {
                self.program.code[arrival.start..arrival.end - 1].fill(Op::Nothing);
            }
        }
        let unknown =
            if to.wanted == Use::Effect { Operand::null() } else { Operand::Temporary(to.cell) };
        Ok(common.unwrap_or(unknown))
    }

    pub(super) fn learn(&mut self, id: VariableId, value: Option<Operand>) {
        Rc::make_mut(&mut self.state).insert(id, value);
    }

    /// Forgets the values of the variables that some code, which may or may not run, assigns to.
    pub(super) fn forget_assigned(&mut self, code: &Expr) -> Lowered<()> {
        for name in code.assigned() {
            let id = self.local(&name)?;
            self.variables[id].is_touched = true;
            if let Some(known) = Rc::make_mut(&mut self.state).get_mut(&id) {
                *known = None;
            }
        }
        Ok(())
    }
}
