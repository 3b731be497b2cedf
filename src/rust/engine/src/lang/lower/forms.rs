//! The functions that do not simply evaluate their arguments.

use super::operand::Operand;
use super::scope::{Lazy, Scope, Supplied};
use super::{Lowered, Lowerer};
use crate::lang::matching::match_arguments;
use crate::lang::program::{Failure, Test};
use crate::lang::syntax::{Arg, Definition, Expr};
use crate::value::{Text, Value};
use std::rc::Rc;

/// Takes the arguments as written, and whether the value is wanted.
type Syntax = fn(&mut Lowerer, &[Arg], bool) -> Lowered;
/// Takes the arguments unevaluated.
type LazyForm = fn(&mut Lowerer, Vec<Supplied>) -> Lowered;

/// Checks the number of arguments, which a call such as `` `if`() `` can get wrong.
macro_rules! taking {
    ($counts:pat, $form:expr) => {
        |lowerer, args, is_wanted| {
            let form: Syntax = $form;
            match args.len() {
                $counts if args.iter().all(|arg| !arg.value.is_symbol("...")) => {
                    form(lowerer, args, is_wanted)
                }
                _ => lowerer.unsupported("the arguments do not match the function"),
            }
        }
    };
}

#[rustfmt::skip]
static SYNTAX: &[(&str, Syntax)] = &[
    ("{", |lowerer, args, is_wanted| lowerer.block(args, is_wanted)),
    ("(", taking!(1, |lowerer, args, is_wanted| lowerer.lower(&args[0].value, is_wanted))),
    ("if", taking!(2 | 3, |lowerer, args, is_wanted| lowerer.conditional(args, is_wanted))),
    ("for", taking!(3, |lowerer, args, is_wanted| lowerer.for_loop(args, is_wanted))),
    ("while", taking!(2, |lowerer, args, _| {
        lowerer.while_loop(Some(&args[0].value), &args[1].value)
    })),
    ("repeat", taking!(1, |lowerer, args, _| lowerer.while_loop(None, &args[0].value))),
    ("break", |lowerer, _, _| lowerer.leave_pass(true)),
    ("next", |lowerer, _, _| lowerer.leave_pass(false)),
    ("return", |lowerer, args, is_wanted| lowerer.leave_function(args, is_wanted)),
    ("<-", taking!(2, |lowerer, args, is_wanted| lowerer.assignment(args, is_wanted))),
    ("=", taking!(2, |lowerer, args, is_wanted| lowerer.assignment(args, is_wanted))),
    ("&&", taking!(2, |lowerer, args, _| lowerer.short_circuit(args, false))),
    ("||", taking!(2, |lowerer, args, _| lowerer.short_circuit(args, true))),
    ("$", taking!(2, |lowerer, args, _| lowerer.field(args))),
    ("::", taking!(2, |lowerer, args, _| lowerer.exported(args))),
    ("missing", taking!(1, |lowerer, args, _| lowerer.missing(&args[0].value))),
    ("match.arg", taking!(1..=3, |lowerer, args, _| lowerer.match_choice(args))),
    ("with", taking!(2, |lowerer, args, _| lowerer.with_fields(args))),
    ("replicate", taking!(2 | 3, |lowerer, args, _| lowerer.replicate(args))),
];

static LAZY: &[(&str, LazyForm)] = &[
    ("ifelse", |lowerer, args| lowerer.choose_each(args)),
    ("switch", |lowerer, args| lowerer.switch(args)),
    ("cbind", |lowerer, args| lowerer.labelled(".cbind", args)),
    ("rbind", |lowerer, args| lowerer.labelled(".rbind", args)),
    ("data.frame", |lowerer, args| lowerer.labelled(".data_frame", args)),
    ("stop", |lowerer, args| {
        lowerer.signal(".stop", args)?;
        lowerer.fail(Failure::Error { message: "`stop()` returned".into(), call: String::new() })
    }),
    ("warning", |lowerer, args| lowerer.signal(".warn", args)),
    ("stopifnot", |lowerer, args| lowerer.assert_all(args)),
    ("print", |lowerer, args| lowerer.print(args)),
    ("match.fun", |lowerer, args| lowerer.match_function(args)),
    (".run_in_r", |lowerer, _| {
        let call = lowerer.frame_call();
        lowerer.fail(Failure::Unsupported(format!(
            "in `{call}`, the arguments or results are unusual"
        )))
    }),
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

fn text(text: &str) -> (Option<Text>, Operand) {
    (None, Value::from(text).into())
}

impl Lowerer<'_> {
    fn field(&mut self, args: &[Arg]) -> Lowered {
        let Some(name) = args[1].value.as_name() else {
            return self.unsupported("the field has no name");
        };
        let list = self.value(&args[0].value)?;
        self.apply("$", vec![(None, list), text(&name)])
    }

    fn exported(&mut self, args: &[Arg]) -> Lowered {
        let names = args[0].value.as_name().zip(args[1].value.as_name());
        let Some((package, name)) = names else { return self.unsupported("this is not a name") };
        match self.world.find_exported(&package, &name)? {
            Some(object) => self.object(object, &name),
            None => self.unsupported("the package or the name is not found"),
        }
    }

    fn missing(&mut self, name: &Expr) -> Lowered {
        match name.as_name().and_then(|name| self.is_missing(self.frame, &name)) {
            Some(is_missing) => Ok(Value::from(is_missing).into()),
            None => self
                .unsupported("the argument has been used already. Ask at the top of the function"),
        }
    }

    fn sorted<T: Clone>(
        &self,
        formals: &[&str],
        names: &[Option<Text>],
        args: &[T],
    ) -> Lowered<Vec<Option<T>>> {
        match match_arguments(formals, names) {
            Some(matched) => {
                Ok(matched.formals.iter().map(|index| index.map(|i| args[i].clone())).collect())
            }
            None => self.unsupported("the arguments do not match the function"),
        }
    }

    /// As in R, this is `sapply()` over a function whose body is the expression.
    fn replicate(&mut self, args: &[Arg]) -> Lowered {
        let names: Vec<_> = args.iter().map(|arg| arg.name.clone()).collect();
        let sorted = self.sorted(&["n", "expr", "simplify"], &names, args)?;
        let [Some(n), Some(body), simplify] = &sorted[..] else {
            return self.unsupported("an argument is missing");
        };
        let formals = vec![("...".into(), Expr::Empty)];
        let each =
            Expr::Function(Rc::new(Definition { formals, body: body.value.clone(), source: None }));
        let simplify =
            simplify.as_ref().map_or(Value::from("array").into(), |arg| arg.value.clone());
        let args = self.supply(&[n.value.clone(), each, simplify].map(Arg::from))?;
        let Some(stand_in) = self.world.find_exported("", ".replicate")? else {
            return self.unsupported("carlo's own `replicate()` is missing");
        };
        match self.object(stand_in, "replicate")? {
            Operand::Function(function) => self.invoke(&function, args),
            _ => self.unsupported("carlo's own `replicate()` is missing"),
        }
    }

    /// `with()`, as a function whose arguments default to the list's elements.
    fn with_fields(&mut self, args: &[Arg]) -> Lowered {
        if args.iter().any(|arg| arg.name.is_some()) {
            return self.unsupported("give the arguments of `with()` without their names");
        }
        let list = self.value(&args[0].value)?;
        let list = self.snapshot(list).pinned();
        let Some(names) = list.ty().items.and_then(|items| items.names.clone()) else {
            return self.unsupported("the list's names are not known beforehand. Use `$`");
        };
        let forecast = Value::character(names.to_vec()).into();
        let is_right = self.apply(".has_names", vec![(None, list.clone()), (None, forecast)])?;
        let [right, wrong] = self.decide(is_right)?;
        if let Some(wrong) = wrong {
            self.arm(wrong, |lowerer| {
                lowerer.fail(Failure::Unsupported("a list changes its names".into()))
            })?;
        }
        self.resume(right.ok_or(super::Stop::Diverged)?);
        let holder = || Arg::from(Expr::Symbol("*list*".into()));
        let mut formals = vec![("*list*".into(), Expr::Empty)];
        // Of two elements with one name R sees the first, and the last formal is the one that counts.
        for name in names.iter().rev().filter(|name| !name.is_empty() && &***name != "...") {
            formals.push((
                name.clone(),
                Expr::call("[[", [holder(), Expr::from(Value::from(&**name)).into()]),
            ));
        }
        let definition = Definition { formals, body: args[1].value.clone(), source: None };
        self.inline(
            &definition,
            Scope::Frame(self.frame),
            vec![Supplied { name: None, value: Lazy::Ready(list) }],
        )
    }

    /// `ifelse()` evaluates an arm only if some element picks it.
    fn choose_each(&mut self, args: Vec<Supplied>) -> Lowered {
        let names: Vec<_> = args.iter().map(|arg| arg.name.clone()).collect();
        let sorted = self.sorted(&["test", "yes", "no"], &names, &args)?;
        let [Some(test), Some(yes), Some(no)] = &sorted[..] else {
            return self.unsupported("an argument is missing");
        };
        let mut test = self.force(&test.value)?;
        let assigns =
            [yes, no].iter().any(|arg| self.written(&arg.value).is_some_and(Expr::assigns));
        if assigns {
            test = self.snapshot(test);
        }
        if let (Operand::Scalar(scalar), true) = (&test, self.speculates) {
            return self.choose_one(*scalar, [&yes.value, &no.value]);
        }
        let test = test.pinned();
        let mut operands = vec![(None, test.clone())];
        for (arm, picked) in [(yes, true), (no, false)] {
            if matches!(self.written(&arm.value), Some(Expr::Constant(_))) {
                operands.push((None, self.force(&arm.value)?));
                continue;
            }
            let is_picked = self
                .apply(".picks", vec![(None, test.clone()), (None, Value::from(picked).into())])?;
            let [used, unused] = self.decide(is_picked)?;
            let mut ends = Vec::new();
            for (start, lazy) in [(used, &arm.value), (unused, &Lazy::Ready(Operand::null()))] {
                if let Some(start) = start {
                    ends.extend(self.arm(start, |lowerer| lowerer.force(lazy).map(Some))?);
                }
            }
            let value = self.join(ends)?;
            operands.push((None, if assigns { self.snapshot(value) } else { value }));
        }
        self.apply("ifelse", operands)
    }

    /// `ifelse()` of one number, as a branch. An `NA` test is left to the careful program.
    fn choose_one(&mut self, test: super::operand::Scalar, arms: [&Lazy; 2]) -> Lowered {
        let (zero, on_na) = (self.number_register(0.0), self.failure(Failure::Misprediction));
        let [no, yes] = self.branch(Test::Equal, test.reg, zero, on_na);
        let mut ends = Vec::new();
        for (start, lazy) in [yes, no].into_iter().zip(arms) {
            ends.extend(self.arm(start, |lowerer| {
                let value = lowerer.force(lazy)?;
                Ok(Some(match lowerer.scalar(&value) {
                    Some(scalar) => Operand::Scalar(super::operand::Scalar {
                        has_lost_name: test.has_lost_name,
                        ..scalar
                    }),
                    None => {
                        let value = value.pinned();
                        let args = [Operand::Scalar(test), value.clone(), value];
                        lowerer.apply("ifelse", args.map(|arg| (None, arg)).into())?
                    }
                }))
            })?);
        }
        self.join(ends)
    }

    fn switch(&mut self, args: Vec<Supplied>) -> Lowered {
        let Some((selector, cases)) = args.split_first() else {
            return self.unsupported("an argument is missing");
        };
        let selector = self.force(&selector.value)?;
        let is_empty = |case: &&Supplied| matches!(case.value, Lazy::Expr(Expr::Empty, _));
        let defaults = cases.iter().filter(|case| case.name.is_none()).count();
        if let Some(name) =
            selector.constant().and_then(|value| value.as_text()).filter(|_| defaults <= 1)
        {
            let chosen = match cases.iter().position(|case| case.name.as_deref() == Some(name)) {
                Some(position) => cases[position..].iter().find(|case| !is_empty(case)),
                None => cases.iter().find(|case| case.name.is_none()),
            };
            return chosen.map_or(Ok(Operand::null()), |case| self.force(&case.value));
        }
        let is_text = selector.ty().class == crate::lang::types::Class::CHARACTER;
        let is_by_position =
            selector.ty().class.is_number() && !cases.iter().any(|case| is_empty(&case));
        if !(is_by_position
            || is_text && defaults <= 1 && cases.last().is_some_and(|case| !is_empty(&case)))
        {
            return self.unsupported("the type of what chooses the case is not known. Use `if`");
        }
        let mut args = vec![(None, selector)];
        for (i, case) in cases.iter().enumerate() {
            let chosen = i + cases[i..].iter().position(|case| !is_empty(&case)).unwrap_or(0);
            args.push((case.name.clone(), Value::from((chosen + 1) as f64).into()));
        }
        let position = self.apply(".case", args)?;
        let position = self.snapshot(position).pinned();
        let mut ends = Vec::new();
        for (case, number) in cases.iter().zip(1..).filter(|(case, _)| !is_empty(case)) {
            let args =
                vec![(None, position.clone()), (None, Value::from(f64::from(number)).into())];
            let is_chosen = self.apply("==", args)?;
            let [chosen, other] = self.decide(is_chosen)?;
            if let Some(chosen) = chosen {
                ends.extend(self.arm(chosen, |lowerer| lowerer.force(&case.value).map(Some))?);
            }
            let Some(other) = other else { return self.join(ends) };
            self.resume(other);
        }
        ends.push(self.edge(Some(Operand::null())));
        self.join(ends)
    }

    /// `cbind()` and `rbind()` label a vector by its argument's name, or else by its variable's.
    /// A data frame's columns are named by their source.
    fn labelled(&mut self, name: &'static str, args: Vec<Supplied>) -> Lowered {
        if args.iter().any(|arg| arg.name.as_deref() == Some("deparse.level")) {
            return self
                .unsupported("`deparse.level` does not compile. Use `unname()` on the result");
        }
        let label = |arg: &Supplied| match (&arg.name, self.written(&arg.value)) {
            (Some(name), _) | (None, Some(Expr::Symbol(name))) => name.clone(),
            _ => Text::default(),
        };
        let labels: Vec<Text> = args.iter().map(label).collect();
        let is_labelled = labels.iter().any(|label| !label.is_empty());
        let labels = if is_labelled { Value::character(labels) } else { Value::default() };
        let source = |arg: &Supplied| match self.written(&arg.value) {
            Some(written) => written.to_string().into(),
            None => "...".into(),
        };
        let sources = Value::character(args.iter().map(source).collect());
        let mut args = self.evaluate_all(args)?;
        args.insert(0, (Some(".labels".into()), labels.into()));
        args.insert(1, (Some(".sources".into()), sources.into()));
        self.apply(name, args)
    }

    /// `match.arg()`, whose choices are the argument's default unless they are given.
    fn match_choice(&mut self, args: &[Arg]) -> Lowered {
        let mut args = args.to_vec();
        if args.iter().skip(1).all(|arg| arg.name.as_deref() == Some("several.ok")) {
            let formals = &self.frames[self.frame].formals;
            let own = formals.iter().find(|(name, _)| args[0].value.is_symbol(name));
            let Some((_, default)) = own.filter(|(_, default)| !matches!(default, Expr::Empty))
            else {
                return self.unsupported("the choices are not known. Give them as `choices`");
            };
            args.insert(1, default.clone().into());
        } else if args[1].name.is_some() && args[1].name.as_deref() != Some("choices") {
            return self.unsupported("give the choices second");
        }
        let scope = self.frame;
        let supply = |arg: Arg| Supplied { name: arg.name, value: Lazy::Expr(arg.value, scope) };
        let args = self.evaluate_all(args.into_iter().map(supply).collect())?;
        self.apply("match.arg", args)
    }

    /// Has R signal a condition as if from the function being lowered.
    fn signal(&mut self, name: &'static str, args: Vec<Supplied>) -> Lowered {
        let mut args = self.evaluate_all(args)?;
        args.insert(0, (Some(".call".into()), text(&self.frame_call()).1));
        self.apply(name, args)
    }

    fn assert_all(&mut self, args: Vec<Supplied>) -> Lowered {
        for arg in args {
            if matches!(arg.name.as_deref(), Some("exprs" | "exprObject" | "local")) {
                return self.unsupported("give the conditions as separate arguments");
            }
            let source = self.written(&arg.value).map(ToString::to_string).unwrap_or_default();
            let (message, value) = (arg.name.as_deref().unwrap_or(""), self.force(&arg.value)?);
            let checked = self.apply(
                ".assert",
                vec![text(&self.frame_call()), text(&source), text(message), (None, value)],
            )?;
            self.release(&checked);
        }
        Ok(Operand::null())
    }

    /// Its value is its argument, even where a call that is made again does not print again.
    fn print(&mut self, args: Vec<Supplied>) -> Lowered {
        let mut args = self.evaluate_all(args)?;
        let Some((None, value)) = args.first_mut() else {
            return self.unsupported("nothing is printed");
        };
        *value = value.clone().pinned();
        let value = value.clone();
        let printed = self.apply("print", args)?;
        self.release(&printed);
        Ok(value)
    }

    fn match_function(&mut self, args: Vec<Supplied>) -> Lowered {
        let [only] = &args[..] else {
            return self.unsupported("the arguments do not match the function");
        };
        let value = self.force(&only.value)?;
        match (&value, value.constant().and_then(|name| name.as_text())) {
            (Operand::Function(_), _) => Ok(value),
            (_, Some(name)) => {
                let caller = Scope::Frame(self.frames[self.frame].caller);
                self.function_from(caller, &name.into()).map(Operand::Function)
            }
            _ => self.unsupported("the function is not known until the code runs"),
        }
    }
}
