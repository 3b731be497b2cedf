//! `<-`, with R's replacement calls done in place wherever they can be.

use super::operand::{Boxed, Function, Operand};
use super::scope::{Evaluated, Lazy, Supplied, VariableId};
use super::{Lowered, Lowerer};
use crate::lang::builtins::{ENTRIES, Entry};
use crate::lang::program::{Op, Slot};
use crate::lang::syntax::{Arg, Call, Expr};
use crate::lang::types::{Class, Type};
use crate::value::{Text, Value};

/// One level of a target such as `x$a[i]`: the function that replaces, and its other arguments.
struct Level {
    name: Text,
    replace: Function,
    args: Vec<Supplied>,
}

impl Lowerer<'_> {
    pub(super) fn assignment(&mut self, args: &[Arg], is_wanted: bool) -> Lowered {
        let (target, source) = (&args[0].value, &args[1].value);
        if let Some(name) = target.as_name() {
            if let Some((builtin, call)) = self.growth_of(&name, source)? {
                let rest = self.supply(&call.args[1..])?;
                let rest = self.evaluate_all(rest)?;
                return self.update(&name, builtin, Vec::new(), rest);
            }
            let (value, id) = (self.value(source)?, self.local(&name));
            return self
                .assign(id, value)
                .map(|value| if is_wanted { self.settle(value) } else { value });
        }
        let mut value = self.value(source)?;
        if is_wanted || target.assigns() {
            value = self.snapshot(value);
        }
        if is_wanted {
            value = value.pinned();
        }
        self.replace(target, value.clone())?;
        Ok(if is_wanted { value } else { Operand::null() })
    }

    /// Recognises `y <- c(y, ...)`.
    fn growth_of<'e>(
        &mut self,
        name: &str,
        source: &'e Expr,
    ) -> Lowered<Option<(&'static str, &'e Call)>> {
        let Expr::Call(call) = source else { return Ok(None) };
        let grows = call
            .args
            .first()
            .is_some_and(|first| first.name.is_none() && first.value.is_symbol(name));
        if !grows || source.assigns() || call.args.iter().any(|arg| arg.name.is_some()) {
            return Ok(None);
        }
        Ok(match self.function(&call.function)? {
            Function::Known(builtin @ ("c" | ".collect"))
                if !self.frames[self.frame].loops.is_empty() =>
            {
                Some((builtin, &**call))
            }
            _ => None,
        })
    }

    fn replace(&mut self, target: &Expr, value: Operand) -> Lowered<()> {
        if let Some(name) = target.as_name() {
            let id = self.local(&name);
            return self.assign(id, value).map(drop);
        }
        let (object, level) = self.level(target)?;
        let updates = |name: &str| matches!(ENTRIES.get(name), Some(Entry::Builtin(builtin)) if builtin.update.is_some());
        if let Function::Known(builtin) = level.replace {
            if let Some((name, path)) = self.path_to(object)?.filter(|_| updates(builtin)) {
                let counts: Vec<usize> = path.iter().map(|level| level.args.len()).collect();
                let all =
                    path.iter().flat_map(|level| level.args.clone()).chain(level.args).collect();
                let mut path = self.evaluate_all(all)?;
                let mut args = path.split_off(counts.iter().sum());
                args.push((Some("value".into()), value));
                return self
                    .update(
                        &name,
                        builtin,
                        path.into_iter().map(|(_, selector)| selector).collect(),
                        args,
                    )
                    .map(drop);
            }
        }
        let current = self.value(object)?;
        let ready = |name: Option<&str>, operand: Operand| Supplied {
            name: name.map(Text::from),
            value: Lazy::Ready(operand.pinned()),
        };
        let mut args = vec![ready(None, current)];
        args.extend(level.args);
        args.push(ready(Some("value"), value));
        let replaced = self.invoke(&level.replace, args)?;
        self.replace(object, replaced)
    }

    fn level<'e>(&mut self, target: &'e Expr) -> Lowered<(&'e Expr, Level)> {
        let parts = match target {
            Expr::Call(call) => call.function.as_name().zip(call.args.split_first()),
            _ => None,
        };
        let Some((name, (object, rest))) = parts else {
            return self.unsupported("this cannot be assigned to");
        };
        let replace = self.function(&Expr::Symbol(format!("{name}<-").into()))?;
        let args = match rest.first().and_then(|arg| arg.value.as_name()).filter(|_| &*name == "$")
        {
            Some(field) => {
                vec![Supplied { name: None, value: Lazy::Ready(Value::from(&*field).into()) }]
            }
            None => self.supply(rest)?,
        };
        Ok((&object.value, Level { name, replace, args }))
    }

    /// The variable and the list elements that lead to `object`, if it can be changed in place.
    fn path_to(&mut self, object: &Expr) -> Lowered<Option<(Text, Vec<Level>)>> {
        if let Some(name) = object.as_name() {
            return Ok(Some((name, Vec::new())));
        }
        let (inner, level) = self.level(object)?;
        let is_plain = matches!(level.replace, Function::Known("$<-" | "[[<-"))
            && matches!(
                self.function(&Expr::Symbol(level.name.clone()))?,
                Function::Known("$" | "[[")
            );
        // R evaluates an inner subscript twice, which only a name or a constant does not show.
        let is_simple = |arg: &Supplied| !matches!(arg.value, Lazy::Expr(Expr::Call(_), _));
        if !(self.speculates && is_plain && level.args.len() == 1 && is_simple(&level.args[0])) {
            return Ok(None);
        }
        Ok(self.path_to(inner)?.map(|(name, mut path)| {
            path.push(level);
            (name, path)
        }))
    }

    /// Calls `builtin` on the variable, or on the element of it that `path` selects, in place.
    fn update(
        &mut self,
        name: &Text,
        builtin: &'static str,
        path: Vec<Operand>,
        args: Evaluated,
    ) -> Lowered {
        let current = self.read_from(super::Scope::Frame(self.frame), name)?;
        let id = self.local(name);
        let is_small =
            |operand: &Operand| operand.constant().is_some_and(|value| value.len() <= 1000);
        let is_fixed =
            path.is_empty() && is_small(&current) && args.iter().all(|(_, arg)| is_small(arg));
        if is_fixed && self.frames[self.frame].loops.is_empty() {
            let value = self.apply(builtin, [(None, current)].into_iter().chain(args).collect())?;
            return self.assign(id, value);
        }
        let slot = self.home_slot(id);
        let mut own = |operand| self.detached(operand, |other| other == slot);
        let args: Evaluated = args.into_iter().map(|(name, arg)| (name, own(arg))).collect();
        let path: Vec<Operand> = path.into_iter().map(own).collect();
        let object = Operand::in_slot(slot, current.ty());
        self.transfer(current, &object)?;
        self.bind(id, object.clone());

        let ty = match self.set_scalar(builtin, slot, &object, &path, &args)? {
            Some(ty) => ty,
            None => self.update_call(builtin, &object, path, args)?,
        };
        self.bind_slot(id, slot, ty)
    }

    fn bind_slot(&mut self, id: VariableId, slot: Slot, ty: Type) -> Lowered {
        let operand = Operand::Boxed(Boxed { slot, ty, is_temporary: false, may_share: false });
        self.bind(id, operand.clone());
        Ok(operand)
    }

    /// `x[i] <- number` and `m[i, j] <- number` as single instructions.
    fn set_scalar(
        &mut self,
        builtin: &'static str,
        dst: Slot,
        object: &Operand,
        path: &[Operand],
        args: &Evaluated,
    ) -> Lowered<Option<Type>> {
        let class = object.ty().class;
        let is_numbers = class.is_number() || class == Class::NULL && builtin == "[<-";
        let Some(((_, value), subscripts)) = args.split_last() else { return Ok(None) };
        if !(path.is_empty() && is_numbers && matches!(builtin, "[<-" | "[[<-")) {
            return Ok(None);
        }
        // `[[<-` makes a list of NULL, which a forecast of numbers may hide.
        if builtin == "[[<-" && object.ty().shape == crate::lang::types::Shape::Unknown {
            return Ok(None);
        }
        let (Some(source), Some(indices)) = (self.scalar(value), self.indices(subscripts)) else {
            return Ok(None);
        };
        let (src, kind) = (source.reg, self.kind_register(source));
        match indices[..] {
            [index] => self.emit(Op::SetElement { dst, index, src, kind }),
            [row, column] => self.emit(Op::SetCell { dst, row, column, src, kind }),
            _ => return Ok(None),
        }
        let all: Evaluated =
            [(None, object.clone())].into_iter().chain(args.iter().cloned()).collect();
        let ty = self.forecast(builtin, &all)?;
        Ok(Some(if class == Class::NULL { Type::vector(value.ty().class) } else { ty }))
    }
}
