//! Calls of builtins: folded if their arguments are constant, and otherwise given a call site.

use super::operand::{Boxed, Operand};
use super::scalars::Pointwise;
use super::scope::Evaluated;
use super::{Lowered, Lowerer, Stop};
use crate::error::Error;
use crate::families::{self, Drawer, Family};
use crate::host::{Context, Signals};
use crate::lang::builtins::{
    Attributes, Builtin, Call, Distribution, ENTRIES, Entry, Hint, Miss, Returns, Role, Signature,
    operators,
};
use crate::lang::machine::Holder;
use crate::lang::matching::{Matched, match_arguments};
use crate::lang::program::{CallSite, DrawSite, Native, Op, Slot};
use crate::lang::types::{Class, Naming, Shape, Type};
use crate::stream::Key;
use crate::value::{INTEGER_MAX, Kind, Text, Value};
use std::sync::Arc;
use std::sync::atomic::Ordering;

/// The longest vector that folding makes from nothing: the code may never reach it.
const MAX_FOLDED_LEN: usize = 1 << 16;

/// Functions for which the last bit of a double can change the answer by a lot.
const SENSITIVE: [&str; 15] = [
    "==",
    "!=",
    "floor",
    "ceiling",
    "round",
    "trunc",
    "%%",
    "%/%",
    "as.integer",
    "match",
    "%in%",
    "identical",
    "unique",
    "duplicated",
    "rank",
];

pub type FoldKey = (Text, Vec<(Option<Text>, *const Value)>);

pub type Folded = (Option<Arc<Value>>, Vec<Arc<Value>>);

/// A call that is ready to be folded or emitted.
struct Plan {
    name: &'static str,
    native: Native,
    args: Evaluated,
    /// Indices into `args`.
    matched: Matched<usize>,
    ty: Type,
    is_random: bool,
}

impl Lowerer<'_> {
    pub(super) fn apply(&mut self, name: &'static str, mut args: Evaluated) -> Lowered {
        let is_inexact = |arg: &Operand| {
            arg.constant().is_none() && !matches!(arg.ty().class, Class::INTEGER | Class::LOGICAL)
        };
        if SENSITIVE.contains(&name) && args.iter().any(|(_, arg)| is_inexact(arg)) {
            self.program.is_loose = false;
        }
        if let Some(result) = self.shortcut(name, &mut args)? {
            return Ok(result);
        }
        let entry = match (name, args.len()) {
            ("-", 1) => Some(Entry::Unary(&operators::NEGATE)),
            ("+", 1) => {
                return self.apply(
                    "*",
                    vec![args.remove(0), (None, Value::scalar(Kind::Integer, 1.0).into())],
                );
            }
            ("log", 2) => ENTRIES.get("log/2").copied(),
            ("round", 2) => ENTRIES.get("round/2").copied(),
            _ => ENTRIES.get(name).copied(),
        };
        let plan = match entry {
            Some(Entry::Unary(f)) => {
                return self.pointwise_by_formals(name, Pointwise::Unary(f), "x", args);
            }
            Some(Entry::Binary(f)) => {
                return self.pointwise_by_formals(name, Pointwise::Binary(f), f.formals, args);
            }
            Some(Entry::Distribution(role, signature)) => {
                return self.distribution(name, role, signature, args);
            }
            Some(Entry::Builtin(builtin)) => self.plan(builtin, args)?,
            Some(Entry::Foreign) => self.plan_in_r(name, Native::Foreign, args)?,
            Some(Entry::Effect) => self.plan_in_r(name, Native::Effect, args)?,
            None => {
                return self
                    .unsupported(&format!("`{name}` compiles only when it is called by name"));
            }
        };
        self.carry_out(plan)
    }

    fn matched(&self, formals: &str, args: &Evaluated) -> Lowered<(Matched<usize>, bool)> {
        let names: Vec<_> = args.iter().map(|(name, _)| name.clone()).collect();
        let (native, _) = formals.split_once('|').unwrap_or((formals, ""));
        let all: Vec<&str> = formals.split(' ').filter(|&formal| formal != "|").collect();
        let Some(matched) = match_arguments(&all, &names) else {
            return self.unsupported("the arguments do not match the function");
        };
        let count = native.split_whitespace().filter(|&formal| formal != "...").count();
        let is_native = matched.formals[count..].iter().all(Option::is_none)
            && (matched.dots.is_empty() || native.contains("..."));
        Ok((matched, is_native))
    }

    fn plan(&mut self, builtin: &'static Builtin, args: Evaluated) -> Lowered<Plan> {
        let (matched, is_native) = self.matched(builtin.formals, &args)?;
        let hints = matched.map(|&i| args[i].1.hint());
        let is_name = |hint: &Hint| matches!(hint.ty.class, Class::CHARACTER | Class::Any);
        let by_name = builtin.name.starts_with(['[', '$'])
            && (hints.dots.iter().any(|(_, hint)| is_name(hint)) || builtin.name == "$");
        if (builtin.reads_names || by_name) && hints.ty(0).naming == Naming::Lost {
            return Err(Stop::NeedsNames);
        }
        let (native, ty) = if is_native {
            (Native::Builtin(builtin), (builtin.forecast)(&hints))
        } else {
            (Native::Foreign, hints.unknown())
        };
        if ty.class == Class::Exactly(Kind::Opaque) {
            return self.unsupported(
                "the value has a class, as a factor has, or is a function in a list. Take out what is needed beforehand",
            );
        }
        Ok(Plan { name: builtin.name, native, args, matched, ty, is_random: builtin.is_random })
    }

    fn plan_in_r(&mut self, name: &'static str, native: Native, args: Evaluated) -> Lowered<Plan> {
        if args.iter().any(|(_, arg)| arg.ty().deep_naming() == Naming::Lost) {
            return Err(Stop::NeedsNames);
        }
        let matched = Matched { formals: (0..args.len()).map(Some).collect(), dots: Vec::new() };
        Ok(Plan { name, native, args, matched, ty: Type::ANY, is_random: false })
    }

    /// The type that `builtin` is forecast to give.
    pub(super) fn forecast(&mut self, builtin: &'static str, args: &Evaluated) -> Lowered<Type> {
        match ENTRIES.get(builtin) {
            Some(Entry::Builtin(builtin)) => Ok(self.plan(builtin, args.clone())?.ty),
            _ => Ok(Type::ANY),
        }
    }

    fn pointwise_by_formals(
        &mut self,
        name: &'static str,
        f: Pointwise,
        formals: &str,
        args: Evaluated,
    ) -> Lowered {
        let names: Vec<_> = args.iter().map(|(name, _)| name.clone()).collect();
        let matched = match_arguments(&formals.split(' ').collect::<Vec<_>>(), &names);
        match matched.and_then(|matched| matched.formals.into_iter().collect::<Option<Vec<_>>>()) {
            Some(order) => {
                self.pointwise(name, f, order.iter().map(|&i| (None, args[i].1.clone())).collect())
            }
            None => {
                self.plan_in_r(name, Native::Foreign, args).and_then(|plan| self.carry_out(plan))
            }
        }
    }

    fn pointwise(&mut self, name: &'static str, f: Pointwise, args: Evaluated) -> Lowered {
        let function = f.shared();
        let data = args[..args.len() - function.flags()].iter().map(|(_, arg)| arg.ty());
        let highest = data.clone().fold(Class::INTEGER, |class, ty| class.promote(ty.class));
        let has = |shape: Shape| data.clone().any(|ty| ty.shape == shape);
        let shape =
            [Shape::Matrix, Shape::Vector, Shape::Unknown].into_iter().find(|&shape| has(shape));
        let class = match function.returns() {
            _ if data.clone().any(|ty| ty.class == Class::LIST) => Class::Any,
            Returns::Logical => Class::LOGICAL,
            Returns::Double => Class::DOUBLE,
            Returns::Rounded if args[0].1.ty().class == Class::DOUBLE => Class::DOUBLE,
            Returns::Arithmetic if highest.is_number() => highest,
            Returns::Arithmetic if data.clone().any(|ty| ty.class == Class::DOUBLE) => {
                Class::DOUBLE
            }
            _ => Class::Number,
        };
        let sources = if function.attributes() == Attributes::First { 1 } else { args.len() };
        let naming = data.take(sources).map(|ty| ty.deep_naming()).max().unwrap_or(Naming::None);
        let ty = Type::new(class, shape.unwrap_or(Shape::Scalar), naming);
        let matched = Matched { formals: (0..args.len()).map(Some).collect(), dots: Vec::new() };
        let plan = Plan {
            name,
            native: Native::Elementwise(function),
            args,
            matched,
            ty,
            is_random: false,
        };
        if let Some(value) = self.fold(&plan)? {
            return Ok(Operand::Constant(value));
        }
        let arg_names = plan.args.iter().map(|(name, _)| name.clone()).collect();
        match self
            .scalars(&plan.args)
            .and_then(|scalars| self.on_registers(name, &f, &scalars, arg_names))
        {
            Some(scalar) => Ok(Operand::Scalar(scalar)),
            None => self.emit_call(plan),
        }
    }

    fn distribution(
        &mut self,
        name: &'static str,
        role: Role,
        signature: &Signature,
        args: Evaluated,
    ) -> Lowered {
        let mut formals = vec![(signature.subject(role), None)];
        formals.extend(
            signature.parameters.iter().map(|&(name, default)| (name, default.map(Value::from))),
        );
        formals.extend(role.flags().iter().map(|&(name, default)| (name, Some(default.into()))));
        let (matched, _) = self
            .matched(&formals.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(" "), &args)?;
        let mut given = Vec::new();
        for ((formal, default), index) in formals.into_iter().zip(matched.formals) {
            given.extend(
                index
                    .map(|i| args[i].1.clone())
                    .or(default.map(Operand::from))
                    .map(|arg| (formal, arg)),
            );
        }
        if signature.family == "gamma" && given.iter().all(|(formal, _)| *formal != "scale") {
            let one = || Operand::from(Value::from(1.0));
            let position = given.iter().position(|(formal, _)| *formal == "rate");
            let rate = position.map_or_else(one, |position| given.remove(position).1);
            let scale = self.apply("/", vec![(None, one()), (None, rate)])?;
            given.insert(given.len() - role.flags().len(), ("scale", scale));
        }
        let parameters = given.get(1..given.len() - role.flags().len()).unwrap_or_default();
        let family = families::family(
            signature.family,
            &parameters.iter().map(|(name, _)| *name).collect::<Vec<_>>(),
        );
        let Some(family) = family.filter(|_| given[0].0 == signature.subject(role)) else {
            return self.unsupported("the distribution's parameters are missing or given twice");
        };
        let constants: Option<Vec<f64>> = parameters.iter().map(|(_, arg)| arg.number()).collect();
        let args = given.into_iter().map(|(formal, arg)| (Some(formal.into()), arg)).collect();
        if role == Role::Random {
            return self.draws(name, family, args);
        }
        self.pointwise(
            name,
            Pointwise::Other(Arc::new(Distribution::new(role, family, constants.as_deref()))),
            args,
        )
    }

    fn draws(
        &mut self,
        name: &'static str,
        family: &'static dyn Family,
        args: Evaluated,
    ) -> Lowered {
        let (kind, largest) = if family.draws_integers() {
            (Kind::Integer, INTEGER_MAX)
        } else {
            (Kind::Double, f64::INFINITY)
        };
        let is_one = args[0].1.number() == Some(1.0);
        self.program.is_random = true;
        // The rank statistics take unbounded time, so they go where interrupts are checked.
        let is_quick = !matches!(family.name(), "signrank" | "wilcox");
        if let Some(scalars) = self.scalars(&args).filter(|_| is_one && is_quick && self.speculates)
        {
            let parameters = scalars[1..].iter().map(|scalar| scalar.reg).collect();
            let site = self.program.draws.len() as u32;
            let constants: Option<Vec<f64>> =
                args[1..].iter().map(|(_, arg)| arg.number()).collect();
            let drawer = Drawer::new(family, constants.as_deref());
            self.program.draws.push(DrawSite { drawer, parameters, largest });
            return Ok(Operand::Scalar(self.compute(Some(kind), |dst| Op::Draw { dst, site })));
        }
        let ty = Type::new(
            Class::Exactly(kind),
            if is_one { Shape::Scalar } else { Shape::Vector },
            Naming::None,
        );
        let matched = Matched { formals: (0..args.len()).map(Some).collect(), dots: Vec::new() };
        self.emit_call(Plan {
            name,
            native: Native::Draw(family),
            args,
            matched,
            ty,
            is_random: true,
        })
    }

    fn carry_out(&mut self, plan: Plan) -> Lowered {
        match self.fold(&plan)? {
            Some(value) => self.data(value, "the value"),
            None => self.emit_call(plan),
        }
    }

    fn emit_call(&mut self, mut plan: Plan) -> Lowered {
        let site = self.site(&mut plan, Vec::new())?;
        let may_share = matches!(plan.name, "$" | "[[");
        let result = Boxed { may_share, ..self.temporary(plan.ty) };
        self.emit(Op::Call { dst: result.slot, site });
        plan.args.iter().for_each(|(_, arg)| self.release(arg));
        Ok(self.settle(Operand::Boxed(result)))
    }

    /// Emits an update of `object`, and returns the type that it will have.
    pub(super) fn update_call(
        &mut self,
        builtin: &'static str,
        object: &Operand,
        mut path: Vec<Operand>,
        args: Evaluated,
    ) -> Lowered<Type> {
        let (Some(Entry::Builtin(builtin)), Operand::Boxed(root)) = (ENTRIES.get(builtin), object)
        else {
            return self.unsupported("this cannot be changed in place");
        };
        let typed = |ty: &Type| (None, Operand::in_slot(root.slot, ty.clone()));
        let mut types = vec![root.ty.clone()];
        for selector in &path {
            types.push(
                self.forecast(
                    "[[",
                    &vec![typed(&types[types.len() - 1]), (None, selector.clone())],
                )?,
            );
        }
        let target = types.pop().unwrap_or(Type::ANY);
        let mut plan = self.plan(builtin, [typed(&target)].into_iter().chain(args).collect())?;
        let mut ty = plan.ty.clone();
        for (list, selector) in types.iter().zip(&path).rev() {
            let value = (Some("value".into()), typed(&ty).1);
            ty = self.forecast("[[<-", &vec![typed(list), (None, selector.clone()), value])?;
        }
        let selectors =
            path.iter_mut().map(|selector| self.slot(selector)).collect::<Lowered<_>>()?;
        let site = self.site(&mut plan, selectors)?;
        self.emit(Op::Update { dst: root.slot, site });
        plan.args.iter().map(|(_, arg)| arg).chain(&path).for_each(|arg| self.release(arg));
        Ok(ty)
    }

    fn site(&mut self, plan: &mut Plan, path: Vec<Slot>) -> Lowered<u32> {
        let slots =
            plan.args.iter_mut().map(|(_, arg)| self.slot(arg)).collect::<Lowered<Vec<_>>>()?;
        self.program.is_random |= plan.is_random;
        self.program.calls.push(CallSite {
            native: plan.native.clone(),
            matched: plan.matched.map(|&i| slots[i]),
            is_random: plan.is_random,
            name: plan.name.into(),
            args: plan.args.iter().map(|(name, _)| name.clone()).zip(slots).collect(),
            path,
        });
        Ok(self.program.calls.len() as u32 - 1)
    }

    /// The value of a call of constants, unless it draws, warns, fails or is too long.
    fn fold(&mut self, plan: &Plan) -> Lowered<Option<Arc<Value>>> {
        let constants: Option<Vec<_>> =
            plan.args.iter().map(|(_, arg)| arg.constant().cloned()).collect();
        let is_pure = !plan.is_random && !matches!(plan.native, Native::Effect);
        let Some(constants) = constants.filter(|_| is_pure) else { return Ok(None) };
        let addresses = plan
            .args
            .iter()
            .zip(&constants)
            .map(|((name, _), value)| (name.clone(), Arc::as_ptr(value)));
        let key = (Text::from(plan.name), addresses.collect());
        if let Some((value, _)) = self.memo.folds.get(&key) {
            return Ok(value.clone());
        }
        let (signals, mut out) = (Signals::default(), Value::default());
        let slots: Vec<Holder> = constants.iter().cloned().map(Holder::sharing).collect();
        let mut call = Call {
            slots: &slots,
            args: &plan.matched.map(|&i| i as Slot),
            cx: &mut Context::new(None, &signals, Key([0; 2])),
            cache: &mut None,
            scratch: &mut Vec::new(),
            positions: &mut Vec::new(),
            is_loose: false,
            keeps_row_names: self.program.keeps_row_names,
            max_len: constants.iter().map(|value| value.len()).fold(MAX_FOLDED_LEN, usize::max),
            shared_result: None,
        };
        let value = match plan.native.evaluate(&mut call, &mut out) {
            Ok(()) if signals.nan_produced.load(Ordering::Relaxed) => None,
            Ok(()) => Some(call.shared_result.unwrap_or_else(|| out.into())),
            Err(Miss::Defer | Miss::Error(Error::NeedsR)) => {
                let names = plan.args.iter().map(|(name, _)| name.as_deref());
                let args: Vec<_> = names.zip(constants.iter().map(Arc::as_ref)).collect();
                self.world.fold(plan.name, &args)?.map(Arc::new)
            }
            Err(Miss::Error(_)) => None,
        };
        self.host.poll(None)?;
        self.memo.folds.insert(key, (value.clone(), constants));
        Ok(value)
    }
}
