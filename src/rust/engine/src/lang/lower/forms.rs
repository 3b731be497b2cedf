//! The functions that do not simply evaluate their arguments.

use super::in_r::code_value;
use super::inline::{Lazy, Scope, Supplied};
use super::operand::Operand;
use super::variables::Start;
use super::{Lowered, Lowerer, Stop, Target, Use};
use crate::host::syntax::{Arg, Expr};
use crate::lang::matching::match_arguments;
use crate::lang::program::Op;
use crate::value::{Text, Value};

/// Takes the arguments as written.
type Syntax = fn(&mut Lowerer, &[Arg], Target) -> Lowered;
/// Takes the arguments unevaluated.
type LazyForm = fn(&mut Lowerer, Vec<Supplied>, Target) -> Lowered;

const UNUSUAL: Stop = Stop::LeftToR("unusual");

/// Checks the number of arguments, which a call such as `` `if`() `` can get wrong.
macro_rules! taking {
    ($counts:pat, $form:expr) => {
        |lowerer, args, to| {
            let form: Syntax = $form;
            match args.len() {
                $counts if args.iter().all(|arg| !arg.value.is_symbol("...")) => {
                    form(lowerer, args, to)
                }
                _ => Err(Stop::LeftToR("arguments")),
            }
        }
    };
}

#[rustfmt::skip]
static SYNTAX: &[(&str, Syntax)] = &[
    ("{", |lowerer, args, to| lowerer.block(args, to)),
    ("(", taking!(1, |lowerer, args, to| lowerer.lower(&args[0].value, Target { wanted: Use::Value, ..to }))),
    ("if", taking!(2 | 3, |lowerer, args, to| lowerer.conditional(args, to))),
    ("for", taking!(3, |lowerer, args, to| lowerer.for_loop(args, to))),
    ("while", taking!(2, |lowerer, args, to| lowerer.while_loop(Some(&args[0].value), &args[1].value, to))),
    ("repeat", taking!(1, |lowerer, args, to| lowerer.while_loop(None, &args[0].value, to))),
    ("break", |lowerer, _, _| lowerer.leave_pass(true)),
    ("next", |lowerer, _, _| lowerer.leave_pass(false)),
    ("return", taking!(0 | 1, |lowerer, args, _| lowerer.leave_function(args))),
    ("<-", taking!(2, |lowerer, args, to| lowerer.assignment(args, false, to))),
    ("=", taking!(2, |lowerer, args, to| lowerer.assignment(args, false, to))),
    ("<<-", taking!(2, |lowerer, args, to| lowerer.assignment(args, true, to))),
    ("&&", taking!(2, |lowerer, args, to| lowerer.short_circuit(args, false, to))),
    ("||", taking!(2, |lowerer, args, to| lowerer.short_circuit(args, true, to))),
    ("$", taking!(2, |lowerer, args, to| lowerer.field(args, to))),
    ("::", taking!(2, |lowerer, args, _| lowerer.exported(args))),
    ("quote", taking!(1, |lowerer, args, _| lowerer.quoted(&args[0].value))),
    ("substitute", taking!(1, |lowerer, args, _| lowerer.substitute(&args[0].value))),
    ("missing", taking!(1, |lowerer, args, _| lowerer.missing(&args[0].value))),
    ("match.arg", taking!(1..=3, |lowerer, args, to| lowerer.match_choice(args, to))),
    ("with", taking!(2, |lowerer, args, to| lowerer.with_fields(args, to))),
    (".call", |lowerer, _, _| Ok(lowerer.frame_call())),
];

#[rustfmt::skip]
static LAZY: &[(&str, LazyForm)] = &[
    ("ifelse", |lowerer, args, to| lowerer.choose_each(&args, to)),
    ("switch", |lowerer, args, to| lowerer.switch(&args, to)),
    ("cbind", |lowerer, args, to| lowerer.labelled(".cbind", &args, to)),
    ("rbind", |lowerer, args, to| lowerer.labelled(".rbind", &args, to)),
    ("data.frame", |lowerer, args, to| lowerer.labelled(".data_frame", &args, to)),
    ("invisible", |lowerer, args, to| lowerer.invisible(&args, to)),
    ("stop", |lowerer, args, _| lowerer.stop(&args)),
    ("warning", |lowerer, args, to| lowerer.signal(".warn", &args, to)),
    ("stopifnot", |lowerer, args, to| lowerer.assert_all(&args, to)),
    ("tryCatch", |lowerer, args, to| lowerer.try_catch(&args, to)),
    ("suppressWarnings", |lowerer, args, to| lowerer.muffle("warning", &args, to)),
    ("suppressMessages", |lowerer, args, to| lowerer.muffle("message", &args, to)),
    ("match.fun", |lowerer, args, _| lowerer.match_function(&args)),
    (".call_r", |lowerer, args, to| lowerer.call_builtin(".call_r", &args, to)),
    (".effect", |lowerer, args, to| lowerer.call_builtin(".effect", &args, to)),
    (".in_r", |lowerer, _, to| lowerer.call_original(to)),
    (".dispatch_in_r", |lowerer, args, to| lowerer.dispatch_in_r(&args, to)),
    (".expand_or", |lowerer, args, to| lowerer.expand_or(&args, to)),
    (".is_fixed", |lowerer, args, _| lowerer.is_fixed(&args)),
    (".invocation", |lowerer, _, to| lowerer.invocation(to)),
    ("...length", |lowerer, _, _| Ok(Value::scalar(crate::value::Kind::Integer, lowerer.dots()?.len() as f64).into())),
];

pub(super) fn syntax(name: &str) -> Option<Syntax> {
    SYNTAX.iter().find(|(known, _)| *known == name).map(|&(_, form)| form)
}

pub(super) fn lazy(name: &str) -> Option<LazyForm> {
    LAZY.iter().find(|(known, _)| *known == name).map(|&(_, form)| form)
}

pub fn form_names() -> impl Iterator<Item = &'static str> {
    SYNTAX.iter().map(|(name, _)| *name).chain(LAZY.iter().map(|(name, _)| *name))
}

impl Lowerer<'_> {
    fn field(&mut self, args: &[Arg], to: Target) -> Lowered {
        let name = args[1].value.as_name().ok_or(UNUSUAL)?;
        let list = self.value(&args[0].value)?;
        self.apply("$", vec![(None, list), (None, Value::from(&*name).into())], to)
    }

    fn exported(&mut self, args: &[Arg]) -> Lowered {
        let (package, name) =
            args[0].value.as_name().zip(args[1].value.as_name()).ok_or(UNUSUAL)?;
        let found =
            self.world.call(".exported", &[&Value::from(&*package), &Value::from(&*name)])?;
        found.items.first().cloned().map(Operand::Constant).ok_or(Stop::LeftToR("undefined"))
    }

    fn invisible(&mut self, args: &[Supplied], to: Target) -> Lowered {
        let value = match args {
            [] => Operand::null(),
            [only] => self.force(&only.value, Target { wanted: Use::Value, ..to })?,
            _ => return Err(UNUSUAL),
        };
        self.hide_result(to);
        Ok(value)
    }

    /// `substitute()` of one argument that the function does not assign to.
    fn substitute(&mut self, name: &Expr) -> Lowered {
        let frame = &self.frames[self.frame];
        let (name, function) =
            name.as_name().zip(frame.function.as_ref()).ok_or(Stop::LeftToR("unknown"))?;
        let id = *frame.names.get(&name).ok_or(Stop::LeftToR("unknown"))?;
        let is_unchanged =
            self.is_fresh(id) || !function.definition.body.assigned().contains(&name);
        let code = match &self.variables[id].start {
            Start::Supplied(lazy) | Start::Alias(_, lazy) => self.written(lazy).cloned(),
            Start::Default(code) => Some(code.clone()),
            _ => None,
        };
        self.quoted(&code.filter(|_| is_unchanged).ok_or(Stop::LeftToR("unknown"))?)
    }

    fn missing(&mut self, name: &Expr) -> Lowered {
        let name = name.as_name().ok_or(UNUSUAL)?;
        self.is_missing(self.frame, &name, true)?
            .map(|is| Value::from(is).into())
            .ok_or(Stop::LeftToR("unknown"))
    }

    /// `with()`, as a frame that has a variable for each name in the code. Those that the list has
    /// no element for stay unset.
    fn with_fields(&mut self, args: &[Arg], to: Target) -> Lowered {
        if args.iter().any(|arg| arg.name.is_some()) {
            return Err(Stop::LeftToR("unknown"));
        }
        let (data, code) = (self.value(&args[0].value)?.pinned(), &args[1].value);
        let (mut names, list) = (code.assigned(), self.cell(data.clone())?);
        free_variables(code, &mut names);
        let (otherwise, mut after, state) =
            (self.new_label(), self.new_meeting(), self.state.clone());
        let known = data.constant().filter(|list| list.kind == crate::value::Kind::List).cloned();
        if known.as_deref().is_some_and(crate::lang::hides_builtin) {
            return Err(Stop::LeftToR("unknown"));
        }
        self.path(&state, &mut after, to, |lowerer| {
            lowerer.in_frame(Scope::Frame(lowerer.frame), to, |lowerer| {
                lowerer.unpack(names, known.as_deref(), list, otherwise)?;
                let opened = lowerer.program.calls_in_r.len();
                let value = lowerer.lower(code, to)?;
                // R could want an element that the code does not name.
                let is_closed = lowerer.program.calls_in_r[opened..]
                    .iter()
                    .all(|call| !matches!(call.cause, "unknown" | "uncovered"));
                if is_closed { Ok(value) } else { Err(Stop::LeftToR("unknown")) }
            })
        })?;
        self.place(otherwise);
        if known.is_none() {
            let expected = self.program.calls_in_r.len();
            self.path(&state, &mut after, to, |lowerer| {
                let environment = lowerer.show_frame(lowerer.frame, code, true)?;
                let args = [data, code_value(&lowerer.code_of(code)?), environment];
                lowerer.apply(".with", args.map(|arg| (None, arg)).into(), to)
            })?;
            // That call is only for data that are not a list.
            self.program.calls_in_r.truncate(expected);
        }
        self.meet_with_value(&after, to)
    }

    fn unpack(
        &mut self,
        names: Vec<Text>,
        known: Option<&Value>,
        list: u32,
        otherwise: u32,
    ) -> Lowered<()> {
        self.add_locals(names);
        for (name, id) in self.frames[self.frame].names.clone() {
            match known.map(|list| list.position(&name).map(|i| list.items[i].clone())) {
                Some(Some(item)) => drop(self.assign(id, Operand::Constant(item))?),
                Some(None) => {}
                None => {
                    (self.variables[id].is_touched, self.variables[id].is_tested) = (true, true)
                }
            }
        }
        if known.is_none() {
            self.emit(Op::Unpack { list, frame: self.frame as u32, otherwise });
        }
        Ok(())
    }

    /// `ifelse()` evaluates an arm only if some element picks it.
    fn choose_each(&mut self, args: &[Supplied], to: Target) -> Lowered {
        let names: Vec<_> = args.iter().map(|arg| arg.name.clone()).collect();
        let matched =
            match_arguments(&["test", "yes", "no"], &names).ok_or(Stop::LeftToR("arguments"))?;
        let [Some(test), Some(yes), Some(no)] = matched.formals[..] else {
            return Err(Stop::LeftToR("arguments"));
        };
        let arms = [args[yes].clone(), args[no].clone()];
        let test = self.force_value(&args[test].value)?;
        let mut operands = vec![(None, self.hold_during(test, &arms)?.pinned())];
        for (arm, truth) in arms.iter().zip([true, false]) {
            let is_constant = matches!(self.written(&arm.value), Some(Expr::Constant(_)));
            let is_picked = operands[0]
                .1
                .constant()
                .is_some_and(|test| test.numbers.contains(&f64::from(truth)));
            if is_constant || is_picked {
                let value = self.force_value(&arm.value)?;
                operands.push((None, self.snapshot(value)?));
                continue;
            }
            let (test, mut after) = (self.cell(operands[0].1.clone())?, self.new_meeting());
            let (own, state) =
                (Target { cell: self.push(), wanted: Use::Value }, self.state.clone());
            self.emit(Op::Picks { test, truth, arm: own.cell, skip: after.label });
            self.may_arrive(&mut after);
            self.path(&state, &mut after, own, |lowerer| lowerer.force(&arm.value, own))?;
            self.meet(&after)?;
            operands.push((None, Operand::Temporary(own.cell)));
        }
        self.apply("ifelse", operands, to)
    }

    fn switch(&mut self, args: &[Supplied], to: Target) -> Lowered {
        let (selector, cases) =
            args.split_first().filter(|(_, cases)| !cases.is_empty()).ok_or(UNUSUAL)?;
        let is_empty = |case: &Supplied| matches!(case.value, Lazy::Expr(Expr::Empty, _));
        if !matches!(selector.name.as_deref(), None | Some("EXPR"))
            || cases.last().is_some_and(is_empty)
        {
            return Err(UNUSUAL);
        }
        let mut numbered = vec![(None, self.force_value(&selector.value)?)];
        for (i, case) in cases.iter().enumerate() {
            let chosen = i + cases[i..].iter().position(|case| !is_empty(case)).unwrap_or(0);
            numbered.push((case.name.clone(), Value::from((chosen + 1) as f64).into()));
        }
        let own = Target { cell: self.push(), wanted: Use::Value };
        let position = self.apply(".case", numbered, own)?.pinned();
        let cases: Vec<_> = cases.iter().zip(1..).filter(|(case, _)| !is_empty(case)).collect();
        self.choose_case(&position, &cases, to)
    }

    fn choose_case(
        &mut self,
        position: &Operand,
        cases: &[(&Supplied, u32)],
        to: Target,
    ) -> Lowered {
        let Some(((case, number), others)) = cases.split_first() else {
            return self.invisible_null(to);
        };
        let is_chosen =
            self.apply_here("==", [position.clone(), Value::from(f64::from(*number)).into()])?;
        self.choose(is_chosen, to, &mut |lowerer, is_chosen| match is_chosen {
            true => lowerer.force(&case.value, to),
            false => lowerer.choose_case(position, others, to),
        })
    }

    /// `cbind()` and `rbind()` label a vector by its argument's name, or else by its variable's.
    /// A data frame's columns are named by their code.
    fn labelled(&mut self, name: &'static str, args: &[Supplied], to: Target) -> Lowered {
        if args.iter().any(|arg| arg.name.as_deref() == Some("deparse.level")) {
            return Err(Stop::LeftToR("unknown"));
        }
        let (mut labels, mut sources) = (Vec::new(), Vec::new());
        for arg in args {
            let code = self.written(&arg.value).cloned().or(arg.label.clone().map(Expr::Symbol));
            labels.push(match (&arg.name, &code) {
                (Some(name), _) => name.clone(),
                // The stand-ins spell a variable as `X[[i]]` where R's own code has that call.
                (None, Some(Expr::Symbol(name))) if !name.ends_with(']') => name.clone(),
                (None, None) if self.is_callee() => return Err(self.needs_frame(0, "unknown")),
                _ => Text::default(),
            });
            sources.push(match (&code, &arg.name) {
                (Some(code), None) => Value::clone(self.quoted(code)?.constant().ok_or(UNUSUAL)?),
                (None, None) if name == ".data_frame" => return Err(Stop::LeftToR("unknown")),
                _ => Value::default(),
            });
        }
        let is_labelled = labels.iter().any(|label| !label.is_empty());
        let labels = if is_labelled { Value::character(labels) } else { Value::default() };
        let mut args = self.evaluate_all(args)?;
        args.insert(0, (Some(".labels".into()), labels.into()));
        args.insert(1, (Some(".sources".into()), Value::list(sources).into()));
        self.apply(name, args, to)
    }

    /// `match.arg()`, whose choices are the argument's default unless they are given.
    fn match_choice(&mut self, args: &[Arg], to: Target) -> Lowered {
        let mut args = args.to_vec();
        if args.iter().skip(1).all(|arg| arg.name.as_deref() == Some("several.ok")) {
            let Some(function) = &self.frames[self.frame].function else {
                // R can see the call that a script stands in.
                let call = self.trail.last().cloned().filter(|_| self.frame == 0).ok_or(UNUSUAL)?;
                return self.evaluate_in_r(&call, None, to);
            };
            let own =
                function.definition.formals.iter().find(|(name, _)| args[0].value.is_symbol(name));
            let (_, default) =
                own.filter(|(_, default)| !matches!(default, Expr::Empty)).ok_or(UNUSUAL)?;
            args.insert(1, Arg { name: None, value: default.clone() });
        }
        let args = self.supply(&args)?;
        self.call_builtin("match.arg", &args, to)
    }

    fn match_function(&mut self, args: &[Supplied]) -> Lowered {
        let [only] = args else { return Err(UNUSUAL) };
        let value = self.force_value(&only.value)?;
        let Some(name) = value.constant().and_then(|name| name.as_text()) else {
            return match &value {
                Operand::Constant(value) if !value.is_function() => Err(UNUSUAL),
                Operand::Constant(_) | Operand::Closure(..) => Ok(value),
                _ => self.apply_here(".as_function", [value]),
            };
        };
        let (caller, mut doubtful) = (Scope::Frame(self.frames[self.frame].caller), Vec::new());
        self.find_function(&caller, &name.into(), &mut doubtful)?
            .filter(|_| doubtful.is_empty())
            .ok_or(UNUSUAL)
    }

    /// `.in_r()`: R calls the function that a stand-in stands in for, on the same arguments.
    pub(super) fn call_original(&mut self, to: Target) -> Lowered {
        let frame = &self.frames[self.frame];
        let (original, args) =
            (frame.function.as_ref().ok_or(UNUSUAL)?.value.clone(), frame.given.clone());
        if self.branch_depth == frame.branch_depth
            && !frame.exit.as_ref().is_some_and(|(exit, _)| exit.is_reached())
        {
            let call = frame.call.as_ref().ok_or(UNUSUAL)?;
            return Err(Stop::NeedsFrame(self.frame, Box::new(self.call_in_r(call, "uncovered"))));
        }
        let has_effects = self.has_effects_in_r;
        let result = self.call_on_values(original, false, &args, to);
        self.has_effects_in_r = has_effects;
        result
    }
}

/// Adds the names that code reads as variables, rather than calls as functions.
fn free_variables(code: &Expr, names: &mut Vec<Text>) {
    match code {
        Expr::Symbol(name) if !names.contains(name) && !name.starts_with("..") => {
            names.push(name.clone())
        }
        Expr::Function(definition) => {
            definition.formals.iter().for_each(|(_, default)| free_variables(default, names));
            free_variables(&definition.body, names);
        }
        Expr::Call(call) => {
            let count = if code.as_call_to(&["$", "@"]).is_some() { 1 } else { call.args.len() };
            call.args.iter().take(count).for_each(|arg| free_variables(&arg.value, names));
            // If the list has a function under a builtin's name, R evaluates the whole.
            if call.function.as_name().is_none_or(|name| {
                name.starts_with(char::is_alphabetic)
                    && crate::lang::known_function(&name).is_none()
            }) {
                free_variables(&call.function, names);
            }
        }
        _ => {}
    }
}
