//! Calls whose arguments or results are single numbers, as instructions on registers.

use super::operand::{Operand, Scalar};
use super::scope::Evaluated;
use super::{Lowered, Lowerer, Stop};
use crate::lang::builtins::{Binary, Elementwise, Returns, Unary, operators};
use crate::lang::program::{Expect, FormulaSite, Op, Reg, kind_code};
use crate::lang::types::{Naming, Type};
use crate::value::{Kind, Text, Value};
use std::sync::Arc;

/// Functions whose value for one number depends only on its type.
const BY_TYPE_ALONE: [&str; 9] = [
    "is.null",
    "is.numeric",
    "is.double",
    "is.integer",
    "is.logical",
    "is.character",
    "is.list",
    "is.matrix",
    "NROW",
];

/// A function that acts element by element.
#[derive(Clone)]
pub enum Pointwise {
    Unary(&'static Unary),
    Binary(&'static Binary),
    Other(Arc<dyn Elementwise>),
}

impl Pointwise {
    pub fn shared(&self) -> Arc<dyn Elementwise> {
        match self {
            Pointwise::Unary(f) => Arc::new(*f),
            Pointwise::Binary(f) => Arc::new(*f),
            Pointwise::Other(f) => f.clone(),
        }
    }
}

impl Lowerer<'_> {
    pub(super) fn scalars(&mut self, args: &Evaluated) -> Option<Vec<Scalar>> {
        args.iter().map(|(_, arg)| self.scalar(arg)).collect()
    }

    /// Applies `f` to registers, unless the result needs a slot.
    pub(super) fn on_registers(
        &mut self,
        name: &str,
        f: &Pointwise,
        args: &[Scalar],
        arg_names: Vec<Option<Text>>,
    ) -> Option<Scalar> {
        let function = f.shared();
        let has_double = args.iter().any(|arg| arg.kind == Some(Kind::Double));
        let kind = match function.returns() {
            Returns::Double => Some(Kind::Double),
            Returns::Logical => Some(Kind::Logical),
            Returns::Rounded => Some(args[0].kind.filter(|&kind| kind == Kind::Double)?),
            Returns::Arithmetic if has_double => Some(Kind::Double),
            // Integers may overflow or divide by zero, which only the careful program handles.
            Returns::Arithmetic if !self.speculates => return None,
            Returns::Arithmetic => {
                args.iter().all(|arg| arg.kind.is_some()).then_some(Kind::Integer)
            }
        };
        let (a, b) = (args[0].reg, args[args.len() - 1].reg);
        let is_square = self.number_registers.get(&2f64.to_bits()) == Some(&b);
        let site = self.program.formulas.len() as u32;
        let op = |dst| match *f {
            Pointwise::Binary(f) if f.name == "+" => Op::Add { dst, a, b },
            Pointwise::Binary(f) if f.name == "-" => Op::Subtract { dst, a, b },
            Pointwise::Binary(f) if f.name == "*" => Op::Multiply { dst, a, b },
            Pointwise::Binary(f) if f.name == "/" => Op::Divide { dst, a, b },
            Pointwise::Binary(f) if f.name == "^" && is_square => Op::Multiply { dst, a, b: a },
            Pointwise::Binary(f) if f.domain.is_none() && !f.warns_of_nan() => {
                Op::Binary { dst, a, b, f }
            }
            Pointwise::Unary(f) if f.domain.is_none() => Op::Unary { dst, a, f },
            _ => Op::Formula { dst, site },
        };
        if matches!(op(0), Op::Formula { .. }) {
            let is_constant = |x: f64| self.number_registers.get(&x.to_bits()) == Some(&b);
            let is_log = [false, true].into_iter().find(|&flag| is_constant(flag.into()));
            let (args, shortcut) =
                (args.iter().map(|arg| arg.reg).collect(), function.shortcut().zip(is_log));
            self.program.formulas.push(FormulaSite {
                function: function.clone(),
                args,
                shortcut,
                name: name.into(),
                arg_names,
            });
        }
        let result = self.compute(kind, op);
        if kind.is_none() {
            let mut highest = self.number_register(kind_code(Kind::Integer));
            for &arg in args {
                let own = self.kind_register(arg);
                self.emit(Op::Binary {
                    dst: result.reg + 1,
                    a: highest,
                    b: own,
                    f: &operators::MAX,
                });
                highest = result.reg + 1;
            }
        }
        if matches!(kind, None | Some(Kind::Integer)) {
            let kind = self.kind_register(result);
            self.emit(Op::CheckInteger { reg: result.reg, kind });
        }
        let has_lost_name = args.iter().any(|arg| arg.has_lost_name);
        Some(Scalar { has_lost_name, is_negated: name == "-" && args.len() == 1, ..result })
    }

    /// The builtins that have a shorter way for these arguments.
    pub(super) fn shortcut(
        &mut self,
        name: &'static str,
        args: &mut Evaluated,
    ) -> Lowered<Option<Operand>> {
        if args.iter().any(|(name, _)| name.is_some())
            || args.iter().all(|(_, arg)| arg.constant().is_some())
        {
            return Ok(None);
        }
        let unnamed = |scalar: Scalar| Scalar { has_lost_name: false, ..scalar };
        Ok(match (name, &mut args[..]) {
            ("[" | "[[", [(_, object), subscripts @ ..]) => {
                self.element(name == "[", object, subscripts)?
            }
            ("length", [(_, Operand::Scalar(_))]) => Some(Value::scalar(Kind::Integer, 1.0).into()),
            ("length", [(_, object @ Operand::Boxed(_))]) => {
                let src = self.slot(object)?;
                let length = self.compute(Some(Kind::Integer), |dst| Op::Length { dst, src });
                self.release(object);
                Some(Operand::Scalar(length))
            }
            (
                "is.function" | "is.character" | "is.numeric" | "is.null",
                [(_, Operand::Function(_))],
            ) => Some(Value::from(name == "is.function").into()),
            (_, [(_, Operand::Scalar(Scalar { kind: Some(kind), .. }))])
                if BY_TYPE_ALONE.contains(&name) =>
            {
                let any_such_number = Value::scalar(*kind, 1.0).into();
                Some(self.apply(name, vec![(None, any_such_number)])?)
            }
            ("c", [(_, only @ Operand::Scalar(_))]) => Some(only.clone()),
            ("unname" | "as.vector", [(_, Operand::Scalar(only))]) => {
                Some(Operand::Scalar(unnamed(*only)))
            }
            ("as.numeric" | "as.double", [(_, Operand::Scalar(only))]) => {
                Some(Operand::Scalar(Scalar { kind: Some(Kind::Double), ..unnamed(*only) }))
            }
            ("min" | "max", [_, _]) => {
                let f = Pointwise::Binary(if name == "min" {
                    &operators::MIN
                } else {
                    &operators::MAX
                });
                let result = self
                    .scalars(args)
                    .and_then(|pair| self.on_registers(name, &f, &pair, Vec::new()));
                result.map(unnamed).map(Operand::Scalar)
            }
            _ => None,
        })
    }

    /// Registers for subscripts that are each forecast to be one positive number.
    pub(super) fn indices(&mut self, subscripts: &[(Option<Text>, Operand)]) -> Option<Vec<Reg>> {
        let mut scalars = Vec::new();
        for (name, subscript) in subscripts {
            let is_positive = subscript.number().is_none_or(|x| x >= 1.0);
            let is_usable = |index: &Scalar| !index.is_negated && index.kind != Some(Kind::Logical);
            scalars.push(
                self.scalar(subscript)
                    .filter(|index| is_usable(index) && is_positive && name.is_none())?,
            );
        }
        if !self.speculates || !(1..=2).contains(&scalars.len()) {
            return None;
        }
        for index in scalars.iter().filter(|index| index.kind.is_none()) {
            self.emit(Op::CheckIndex { kind: index.reg + 1 });
        }
        Some(scalars.iter().map(|index| index.reg).collect())
    }

    fn element(
        &mut self,
        is_subset: bool,
        object: &mut Operand,
        subscripts: &mut [(Option<Text>, Operand)],
    ) -> Lowered<Option<Operand>> {
        let ty = object.ty();
        let result =
            Type { naming: if is_subset { ty.naming } else { Naming::None }, ..ty.clone() };
        let Some(forecast) = self.expectation(&result) else { return Ok(None) };
        let is_name =
            |subscript: &Operand| subscript.constant().is_some_and(|name| name.as_text().is_some());
        let indices = match subscripts {
            [(_, name)] if is_name(name) && ty.naming == Naming::Lost => {
                return Err(Stop::NeedsNames);
            }
            [(_, name)] if is_name(name) && ty.naming == Naming::Kept => {
                let (src, name) = (self.slot(object)?, self.slot(name)?);
                Some(vec![
                    self.compute(Some(Kind::Integer), |dst| Op::Position { dst, src, name }).reg,
                ])
            }
            _ => self.indices(subscripts),
        };
        let Some(indices) = indices else { return Ok(None) };
        let expect = Expect {
            may_overrun: is_subset,
            may_have_names: forecast.may_have_names || !is_subset,
            ..forecast
        };
        let src = self.slot(object)?;
        let scalar = self.compute(expect.kind, |dst| match indices[..] {
            [row, column] => Op::Cell { dst, src, row, column, expect },
            _ => Op::Element { dst, src, index: indices[0], expect },
        });
        self.release(object);
        Ok(Some(Operand::Scalar(Scalar { has_lost_name: forecast.may_have_names, ..scalar })))
    }
}
