//! Finding, reading and assigning variables.

use super::inline::{Lazy, Scope};
use super::operand::Operand;
use super::{Goal, Lowered, Lowerer, Stop, Target, Use};
use crate::host::syntax::{Definition, Expr};
use crate::host::world::{Author, Bound, Found, Request};
use crate::lang::program::{Cell, External, Op};
use crate::object::Handle;
use crate::value::{Text, Value};
use std::rc::Rc;
use std::sync::{Arc, OnceLock};

pub type VariableId = usize;

pub struct Variable {
    pub name: Text,
    pub cell: Cell,
    /// What it stands for until it is assigned.
    pub start: Start,
    /// The frame whose exit ends it, and how many loops were around that frame's call.
    pub frame: usize,
    pub loop_depth: usize,
    /// Whether something other than the code of its own frame may assign to it.
    pub is_volatile: bool,
    /// Whether any code so far may have given it a value.
    pub is_touched: bool,
    pub is_read: bool,
    /// Whether any code asks if it has a value.
    pub is_tested: bool,
    /// The instructions that give it a constant or a function, which are needless if the cell
    /// is never read.
    pub stores: Vec<(usize, Option<FunctionInFrame>)>,
}

/// A function's definition, and the frame that it was made in.
type FunctionInFrame = (Rc<Definition>, usize);

#[derive(Clone)]
pub enum Start {
    /// Nothing, so that the name means what it does in this scope.
    Unset(Scope),
    /// An argument that stands for this throughout the call, and has no cell of its own.
    Alias(Operand, Lazy),
    Supplied(Lazy),
    Default(Expr),
    Missing,
    /// Its position among the program's inputs.
    Input(usize),
    /// Whatever it is bound to in this environment of R's.
    Bound(Handle),
}

/// What a name resolves to.
pub enum Meaning {
    Variable(VariableId),
    Constant(Arc<Value>),
    /// R must look it up: it is not defined, or it is an active binding.
    Unknown,
}

impl Lowerer<'_> {
    pub(super) fn new_variable(&mut self, name: Text, cell: Cell, start: Start) -> VariableId {
        self.variables.push(Variable {
            is_volatile: self.is_changed_from_afar(&name),
            name,
            cell,
            start,
            frame: self.frame,
            loop_depth: self.loop_depth,
            is_touched: false,
            is_read: false,
            is_tested: false,
            stores: Vec::new(),
        });
        self.variables.len() - 1
    }

    /// Whether `<<-` or `assign()` may assign to the variable of this name in the frame at hand.
    pub(super) fn is_changed_from_afar(&self, name: &Text) -> bool {
        (self.job.may_change_locals || self.job.changed.contains(name))
            && self.author(self.frame) != Author::StandIn
    }

    pub(super) fn new_input(&mut self) -> VariableId {
        let cell = self.new_cell();
        let id = self.new_variable("".into(), cell, Start::Input(cell as usize));
        self.variables[id].is_volatile = false;
        self.learn(id, None);
        id
    }

    pub(super) fn find(
        &mut self,
        environment: &Handle,
        name: &Text,
        wants_function: bool,
    ) -> Lowered<Option<Found>> {
        let key = (environment.address(), name.clone(), wants_function);
        if let Some(found) = self.memo.found.get(&key) {
            return Ok(found.clone());
        }
        let found = self.world.find(environment, name, wants_function)?;
        self.memo.found.insert(key, found.clone());
        Ok(found)
    }

    /// An object of R's, copied once.
    pub(super) fn import(&mut self, object: &Handle) -> Lowered<Arc<Value>> {
        if let Some((_, value)) = self.memo.values.get(&object.address()) {
            return Ok(value.clone());
        }
        let value = self.world.read(object, true)?;
        self.memo.values.insert(object.address(), (object.clone(), value.clone()));
        Ok(value)
    }

    /// The variable for `name` in one of R's environments. It may change if `is_assigned`.
    pub(super) fn external(
        &mut self,
        home: &Handle,
        name: &Text,
        start: Start,
        is_assigned: bool,
    ) -> Lowered<VariableId> {
        let key = (home.address(), name.clone());
        if let Some(&id) = self.externals.get(&key) {
            return Ok(id);
        }
        let (cell, symbol) = (self.new_cell(), self.world.symbol(name)?);
        let id = self.new_variable(name.clone(), cell, start);
        let variable = &mut self.variables[id];
        (variable.frame, variable.loop_depth, variable.is_read) = (0, 0, true);
        variable.is_volatile = self.job.may_change(name);
        // Another pass of the script, or R, may have assigned to it already.
        variable.is_touched = !self.is_script || !self.trusts_variables;
        let is_fixed = !(is_assigned || variable.is_volatile || self.job.goal.is_script());
        let (environment, fixed) = (self.environment(home), is_fixed.then(OnceLock::new));
        self.program.externals.push(External {
            environment,
            name: name.clone(),
            symbol,
            cell,
            fixed,
        });
        self.externals.insert(key, id);
        Ok(id)
    }

    /// The script's own variable, if it assigns to `name` and a search from `from` gets there.
    pub(super) fn script_variable(
        &mut self,
        from: &Handle,
        name: &Text,
        may_be_any: bool,
    ) -> Lowered<Option<VariableId>> {
        let Some((script, assigned)) = self.script else { return Ok(None) };
        let is_assigned = assigned.contains(name) || may_be_any && self.job.may_change_any;
        if !is_assigned
            || from.address() != script.address() && !self.world.reaches(from, name, script)?
        {
            return Ok(None);
        }
        let start = match self.find(script, name, false)? {
            Some(Found { home, state }) if home.address() == script.address() => {
                if let Bound::Active = state {
                    return Err(self.needs_frame(0, "active"));
                }
                Start::Bound(home)
            }
            _ => Start::Unset(Scope::Outside(self.world.parent(script)?)),
        };
        self.external(script, name, start, true).map(Some)
    }

    /// The variable that `<-` assigns to.
    pub(super) fn local(&mut self, name: &Text) -> Lowered<VariableId> {
        let id = match (self.frame, self.frames[self.frame].parent.clone()) {
            (0, Scope::Outside(script)) => self.script_variable(&script, name, false)?,
            _ => self.frames[self.frame].names.get(name).copied(),
        };
        id.filter(|&id| !matches!(self.variables[id].start, Start::Alias(..)))
            .ok_or(Stop::LeftToR("unusual"))
    }

    pub(super) fn resolve(&mut self, scope: &Scope, name: &Text) -> Lowered<Meaning> {
        let environment = match scope {
            Scope::Outside(environment) => environment,
            Scope::Frame(frame) => {
                return match self.frames[*frame].names.get(name) {
                    Some(&id) => Ok(Meaning::Variable(id)),
                    None => self.resolve(&self.frames[*frame].parent.clone(), name),
                };
            }
        };
        if let Some(id) = self.script_variable(environment, name, true)? {
            return Ok(Meaning::Variable(id));
        }
        match self.find(environment, name, false)? {
            None | Some(Found { state: Bound::Active, .. }) => Ok(Meaning::Unknown),
            Some(Found { home, state }) => self.outer_variable(&home, name, state),
        }
    }

    /// A variable that the code is not seen to assign to with `<-`.
    pub(super) fn outer_variable(
        &mut self,
        home: &Handle,
        name: &Text,
        state: Bound,
    ) -> Lowered<Meaning> {
        let is_method = !self.job.goal.is_script();
        let is_settled = !self.job.may_change(name)
            && (is_method
                || self.trusts_variables && self.job.goal != Goal::KeptScript
                || self.is_stand_ins_home(home));
        match state {
            Bound::Value(object) if is_settled => {
                return self.import(&object).map(Meaning::Constant);
            }
            // A method will evaluate it at its first call, and may then work with it beforehand.
            Bound::Promise
                if is_settled
                    && is_method
                    && !self.is_callee()
                    && self.branch_depth == 0
                    && self.effects == 0
                    && !self.world.is_missing(home, name, false)? =>
            {
                let code = &self.world.symbol(name)?;
                let request = Request::Evaluate { code, environment: home, first: &[] };
                return Ok(Meaning::Constant(self.world.value_of(request, None)?));
            }
            _ => {}
        }
        self.external(home, name, Start::Bound(home.clone()), false).map(Meaning::Variable)
    }

    pub(super) fn read(&mut self, name: &Text, to: Target) -> Lowered {
        if let Some(position) =
            name.strip_prefix("..").and_then(|digits| digits.parse::<usize>().ok())
        {
            let dots = self.dots()?;
            let dot = dots.get(position.wrapping_sub(1)).ok_or(Stop::LeftToR("unusual"))?;
            return self.force(&dot.value, to);
        }
        self.read_from(&Scope::Frame(self.frame), name, to)
    }

    pub(super) fn read_from(&mut self, scope: &Scope, name: &Text, to: Target) -> Lowered {
        match self.resolve(scope, name)? {
            Meaning::Variable(id) => self.read_variable(id, to),
            Meaning::Constant(value) => Ok(Operand::Constant(value)),
            Meaning::Unknown => self.look_up_in_r(scope, name, to),
        }
    }

    /// Whether it surely has no value yet.
    pub(super) fn is_fresh(&self, id: VariableId) -> bool {
        let variable = &self.variables[id];
        !variable.is_touched && !variable.is_volatile && variable.loop_depth == self.loop_depth
    }

    pub(super) fn read_variable(&mut self, id: VariableId, to: Target) -> Lowered {
        self.effects += usize::from(self.variables[id].is_volatile);
        let start = match (self.state.get(&id), self.variables[id].start.clone()) {
            (Some(Some(known)), _) => return Ok(known.clone()),
            (_, Start::Alias(operand, _)) => return Ok(operand),
            (Some(None), _) | (_, Start::Bound(_) | Start::Input(_)) => {
                return Ok(Operand::Variable(id));
            }
            (None, start) => start,
        };
        let to = Target { wanted: Use::Value, ..to };
        if self.is_fresh(id) {
            return self.read_unset(id, &start, to);
        }
        let (cell, state) = (self.read_cell(id), self.state.clone());
        self.variables[id].is_tested = true;
        let mut after = self.new_meeting();
        if let Start::Unset(_) = start {
            let set = self.new_label();
            self.emit(Op::IfSet { cell, set });
            self.path(&state, &mut after, to, |lowerer| lowerer.read_unset(id, &start, to))?;
            self.place(set);
            self.path(&state, &mut after, to, |_| Ok(Operand::Variable(id)))?;
            return self.meet_with_value(&after, to);
        }
        self.emit(Op::IfSet { cell, set: after.label });
        self.may_arrive(&mut after);
        let unwanted = Target { wanted: Use::Effect, ..to };
        self.path(&state, &mut after, unwanted, |lowerer| lowerer.read_unset(id, &start, to))?;
        self.meet(&after)?;
        self.learn(id, None);
        Ok(Operand::Variable(id))
    }

    fn read_unset(&mut self, id: VariableId, start: &Start, to: Target) -> Lowered {
        let (name, frame) = (self.variables[id].name.clone(), self.variables[id].frame);
        let value = match start {
            Start::Unset(scope) => return self.read_from(scope, &name, to),
            Start::Default(code) => self.force(&Lazy::Expr(code.clone(), frame), to)?,
            Start::Supplied(lazy) => self.force(lazy, to)?,
            _ => {
                return self.stop_with(&format!("argument \"{name}\" is missing, with no default"));
            }
        };
        self.assign(id, value)
    }

    /// Assigns the operand, which this uses up, and returns the variable's value.
    pub(super) fn assign(&mut self, id: VariableId, operand: Operand) -> Lowered {
        let (cell, at) = (self.variables[id].cell, self.program.code.len());
        let Variable { frame, is_volatile, .. } = self.variables[id];
        // R could change a script's variable whenever it is called.
        let is_trusted = !is_volatile && (frame > 0 || self.trusts_variables);
        let known = match &operand {
            // A function must not outlive its frame.
            Operand::Closure(definition, own) if *own <= frame && !is_volatile => {
                self.program.closures.push((definition.source.clone(), *own as u32));
                self.emit(Op::Closure { dst: cell, index: self.program.closures.len() as u32 - 1 });
                self.variables[id].stores.push((at, Some((definition.clone(), *own))));
                Some(operand)
            }
            Operand::Constant(value) if is_trusted || !is_volatile && value.is_function() => {
                self.transfer(operand.clone(), cell)?;
                self.variables[id].stores.push((at, None));
                Some(operand)
            }
            _ => self.transfer(operand, cell).map(|()| None)?,
        };
        self.note_assigned(id, known.clone());
        Ok(known.unwrap_or(Operand::Variable(id)))
    }

    pub(super) fn note_assigned(&mut self, id: VariableId, known: Option<Operand>) {
        self.effects += usize::from(self.variables[id].is_volatile);
        self.variables[id].is_touched = true;
        self.learn(id, known);
    }

    /// The variable's cell, for an instruction that reads it.
    pub(super) fn read_cell(&mut self, id: VariableId) -> Cell {
        let variable = &mut self.variables[id];
        variable.is_read = true;
        if let Start::Input(position) = variable.start {
            let is_sure =
                self.effects + self.branch_depth + self.loop_depth == 0 && !self.has_returned;
            if is_sure && !self.program.read_first.contains(&position) {
                self.program.read_first.push(position);
            }
        }
        variable.cell
    }

    /// Has R find the value of one of its variables now, if that could have an effect.
    pub(super) fn load(&mut self, operand: &Operand) {
        let &Operand::Variable(id) = operand else { return };
        let (name, cell) = (self.variables[id].name.clone(), self.read_cell(id));
        let Start::Bound(home) = &self.variables[id].start else { return };
        let found = self.memo.found.get(&(home.address(), name, false));
        let has_value = matches!(found, Some(Some(Found { state: Bound::Value(_), .. })));
        let is_argument = self.job.goal == Goal::KeptScript
            && self.script.is_some_and(|(script, _)| script.address() == home.address());
        if (is_argument || !has_value) && !self.state.contains_key(&id) {
            self.emit(Op::Load { cell });
            self.learn(id, None);
        }
    }
}
