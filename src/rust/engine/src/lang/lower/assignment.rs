//! `<-` and `<<-`, with R's replacement calls done in place wherever they can be.

use super::functions::Function;
use super::inline::{Evaluated, Lazy, Scope, Supplied};
use super::operand::Operand;
use super::variables::{Meaning, Start, VariableId};
use super::{Lowered, Lowerer, Stop, Target, Use};
use crate::host::syntax::{Arg, Expr};
use crate::lang::builtins::{Builtin, ENTRIES, Entry};
use crate::lang::program::{Native, Op};
use crate::value::{Text, Value};

/// Constants up to this long are changed as the code is compiled.
const MAX_FOLDED_LEN: usize = 1000;

/// One level of a target such as `x$a[i]`: its two functions, and their other arguments.
struct Level {
    get: Text,
    set: Function,
    args: Vec<Supplied>,
}

impl Level {
    /// The builtin that makes this change in place.
    fn update(&self) -> Option<&'static str> {
        let Function::Builtin(name) = self.set else { return None };
        matches!(ENTRIES.get(name), Some(Entry::Builtin(Builtin { update: Some(_), .. })))
            .then_some(name)
    }
}

impl Lowerer<'_> {
    pub(super) fn assignment(&mut self, args: &[Arg], is_outer: bool, to: Target) -> Lowered {
        let target = &args[0].value;
        let has_subscripts = target.any(&mut |part| part.as_call_to(&["["]).is_some());
        match target.target_name().filter(|_| has_subscripts && self.may_meet_data_table()) {
            Some(name) => self.unless_data_table(&Expr::Symbol(name), to, |lowerer| {
                lowerer.usual_assignment(args, is_outer, to)
            }),
            None => self.usual_assignment(args, is_outer, to),
        }
    }

    fn usual_assignment(&mut self, args: &[Arg], is_outer: bool, to: Target) -> Lowered {
        let (target, source) = (&args[0].value, &args[1].value);
        let name = target.target_name().ok_or(Stop::LeftToR("unusual"))?;
        let id = if is_outer { self.outer_target(&name)? } else { self.local(&name)? };
        let value = if !matches!(target, Expr::Call(_)) {
            match self
                .growth(&name, source)?
                .filter(|_| !is_outer && !self.variables[id].is_volatile)
            {
                Some((builtin, rest)) => {
                    self.own(id)?;
                    let rest = self.evaluate_all(&rest)?;
                    self.update(id, builtin, rest)?
                }
                None => self.value(source).and_then(|value| self.assign(id, value))?,
            }
        } else {
            let mut value = self.value(source)?;
            if to.wanted != Use::Effect || target.assigns() {
                value = self.snapshot(value)?.pinned();
            }
            let (levels, subscripts) =
                (self.levels(target)?, Lazy::Expr(target.clone(), self.frame));
            let value = self
                .hold_during(value, &[Supplied { name: None, value: subscripts, label: None }])?;
            self.replace(id, &levels, value.clone())?;
            if to.wanted == Use::Effect { value } else { self.deliver(value, to)? }
        };
        self.hide_result(to);
        Ok(if to.wanted == Use::Effect { Operand::null() } else { value })
    }

    /// The variable that `<<-` assigns to, if there is surely one.
    fn outer_target(&mut self, name: &Text) -> Lowered<VariableId> {
        let scope = match &self.frames[self.frame].parent {
            Scope::Outside(environment) if self.frame == 0 => {
                Scope::Outside(self.world.parent(environment)?)
            }
            parent => parent.clone(),
        };
        match self.resolve(&scope, name)? {
            Meaning::Variable(id) if self.variables[id].is_volatile => {
                match &self.variables[id].start {
                    Start::Unset(_) if !self.state.contains_key(&id) => Err(Stop::LeftToR("outer")),
                    Start::Bound(home) if self.is_locked(&home.clone(), name)? => {
                        Err(Stop::LeftToR("outer"))
                    }
                    _ => Ok(id),
                }
            }
            _ => Err(Stop::LeftToR("outer")),
        }
    }

    fn is_locked(&self, home: &crate::object::Handle, name: &str) -> Lowered<bool> {
        let args = [&Value::from(name), &Value::holding(home.clone(), "an environment")];
        Ok(self.world.call("bindingIsLocked", &args)?.as_number() != Some(0.0))
    }

    /// Recognises `y <- c(y, ...)` in a loop, and gives the other arguments.
    fn growth(
        &mut self,
        name: &str,
        source: &Expr,
    ) -> Lowered<Option<(&'static str, Vec<Supplied>)>> {
        let Some(call) = source.as_call_to(&["c", ".collect"]) else { return Ok(None) };
        let Some((first, rest)) = call.args.split_first() else { return Ok(None) };
        let is_plain = call.args.iter().all(|arg| arg.name.is_none()) && !source.assigns();
        if !(first.value.is_symbol(name) && is_plain && self.loop_depth > 0) {
            return Ok(None);
        }
        let builtin = self.builtin_called(source)?.filter(|name| matches!(*name, "c" | ".collect"));
        Ok(builtin.zip(Some(self.supply(rest)?)))
    }

    /// The levels of a target, from the variable outwards.
    fn levels(&mut self, target: &Expr) -> Lowered<Vec<Level>> {
        let Expr::Call(call) = target else { return Ok(Vec::new()) };
        let parts = call.function.as_name().zip(call.args.split_first());
        let (get, (object, rest)) = parts.ok_or(Stop::LeftToR("unknown"))?;
        let set = self.static_function(&Expr::Symbol(format!("{get}<-").into()))?;
        let args = match rest.first().and_then(|arg| arg.value.as_name()).filter(|_| &*get == "$") {
            Some(field) => vec![Operand::from(Value::from(&*field)).into()],
            None => self.supply(rest)?,
        };
        self.check_given(&args)?;
        let mut levels = self.levels(&object.value)?;
        levels.push(Level { get, set, args });
        Ok(levels)
    }

    /// Makes sure that a variable has a value in its own cell, which may be an outer variable's.
    fn own(&mut self, id: VariableId) -> Lowered {
        self.in_own_cell(|lowerer, to| lowerer.own_by_way_of(id, to))
    }

    fn own_by_way_of(&mut self, id: VariableId, to: Target) -> Lowered {
        let is_in_doubt =
            matches!(self.variables[id].start, Start::Unset(_)) && !self.state.contains_key(&id);
        if !is_in_doubt {
            return self.read_variable(id, to);
        }
        let (mut after, state, cell) = (self.new_meeting(), self.state.clone(), self.read_cell(id));
        if !self.is_fresh(id) {
            self.variables[id].is_tested = true;
            self.emit(Op::IfSet { cell, set: after.label });
            self.may_arrive(&mut after);
        }
        let (name, Start::Unset(scope)) =
            (self.variables[id].name.clone(), self.variables[id].start.clone())
        else {
            return Err(Stop::LeftToR("unusual"));
        };
        self.path(&state, &mut after, Target { cell, ..to }, |lowerer| {
            lowerer.read_from(&scope, &name, to)
        })?;
        self.meet(&after)?;
        self.note_assigned(id, None);
        Ok(Operand::Variable(id))
    }

    fn replace(&mut self, id: VariableId, levels: &[Level], value: Operand) -> Lowered<()> {
        let current = self.own(id)?;
        let (last, path) = levels.split_last().ok_or(Stop::LeftToR("unusual"))?;
        // R evaluates an inner subscript twice, which only a name or a constant does not show.
        let is_list_element = |level: &Level| {
            matches!(level.update(), Some("$<-" | "[[<-"))
                && matches!(&level.args[..], [only] if self.is_plain(&only.value))
        };
        let Some(builtin) = last.update().filter(|_| path.iter().all(is_list_element)) else {
            let replaced = self.replaced(current, levels, value)?;
            return self.assign(id, replaced).map(drop);
        };
        let all: Vec<Supplied> = levels.iter().flat_map(|level| level.args.clone()).collect();
        let mut selectors = self.evaluate_all(&all)?;
        let mut args = selectors.split_off(path.len());
        args.push((Some("value".into()), value));
        if path.is_empty() {
            return self.update(id, builtin, args).map(drop);
        }

        let args: Evaluated = self
            .apart_from(id, args)?
            .into_iter()
            .map(|(name, arg)| (name, arg.pinned()))
            .collect();
        let (mut after, dst) = (self.new_meeting(), self.read_cell(id));
        let site = self.update_site(id, builtin, args.clone())?;
        for (_, selector) in &selectors {
            let cell = self.operand_of(site as usize, selector.clone().pinned())?;
            self.program.sites[site as usize].path.push(cell);
        }
        self.emit_at(Op::UpdateWithin { dst, done: after.label }, site);
        self.note_assigned(id, None);
        self.may_arrive(&mut after);

        let ready = |(name, operand): &(Option<Text>, Operand)| Supplied {
            name: name.clone(),
            ..operand.clone().into()
        };
        let (value, subscripts) = args.split_last().ok_or(Stop::LeftToR("unusual"))?;
        let each = selectors
            .iter()
            .map(|selector| vec![ready(selector)])
            .chain([subscripts.iter().map(ready).collect()]);
        let with_values = |(level, args): (&Level, _)| Level {
            get: level.get.clone(),
            set: level.set.clone(),
            args,
        };
        let levels: Vec<Level> = levels.iter().zip(each).map(with_values).collect();
        let replaced = self.replaced(Operand::Variable(id), &levels, value.1.clone())?;
        self.assign(id, replaced)?;
        self.arrive(&mut after, None)?;
        self.meet(&after)
    }

    /// `object` with a part replaced, by R's own definition.
    fn replaced(&mut self, object: Operand, levels: &[Level], value: Operand) -> Lowered {
        let Some((level, inner)) = levels.split_first() else { return Ok(value) };
        let with_object = |rest: &[Supplied]| [&[object.clone().into()], rest].concat();
        let value = if inner.is_empty() {
            value
        } else {
            let (get, to) = (self.static_function(&Expr::Symbol(level.get.clone()))?, self.push());
            let (args, to) = (with_object(&level.args), Target { cell: to, wanted: Use::Value });
            let part = match get {
                Function::Builtin("$") => self.call_builtin("$", &args, to)?,
                get => self.invoke(&get, args, to)?,
            };
            self.replaced(part.pinned(), inner, value)?
        };
        let mut args = with_object(&level.args);
        args.push(Supplied { name: Some("value".into()), ..value.into() });
        let to = Target { cell: self.push(), wanted: Use::Value };
        self.invoke(&level.set, args, to)
    }

    /// Copies any argument that is the variable itself, which is about to change.
    fn apart_from(&mut self, id: VariableId, args: Evaluated) -> Lowered<Evaluated> {
        let apart = |(name, arg)| match arg {
            Operand::Variable(own) if own == id => Ok((name, self.snapshot(arg)?)),
            arg => Ok((name, arg)),
        };
        args.into_iter().map(apart).collect()
    }

    /// Calls `builtin` on the variable, in place.
    fn update(&mut self, id: VariableId, builtin: &'static str, mut args: Evaluated) -> Lowered {
        let is_small = |operand: &Operand| {
            operand.constant().is_some_and(|value| value.len() <= MAX_FOLDED_LEN)
        };
        let current = self.state.get(&id).cloned().flatten().filter(is_small);
        if let (Some(current), true) = (current, args.iter().all(|(_, arg)| is_small(arg))) {
            args.insert(0, (None, current));
            let to = Target { cell: self.push(), wanted: Use::Value };
            return self.apply(builtin, args, to).and_then(|value| self.assign(id, value));
        }
        let args = self.apart_from(id, args)?;
        let (site, dst) = (self.update_site(id, builtin, args)?, self.read_cell(id));
        self.emit_at(Op::Update { dst }, site);
        self.note_assigned(id, None);
        Ok(Operand::Variable(id))
    }

    fn update_site(
        &mut self,
        id: VariableId,
        builtin: &'static str,
        mut args: Evaluated,
    ) -> Lowered<u32> {
        args.insert(0, (None, Operand::Variable(id)));
        let (plan, inputs) = self.plan(builtin, &args)?;
        if !matches!(plan.native, Native::Builtin(_)) {
            return Err(Stop::LeftToR("arguments"));
        }
        let to = Target { cell: self.push(), wanted: Use::Value };
        self.planned_site(builtin, &plan, &inputs, args, to)
    }
}
