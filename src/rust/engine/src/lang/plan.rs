//! How a call of a builtin is made: which native code runs, and which argument is which.

use super::builtins::{Distribution, ENTRIES, Entry, Role, Signature, operators};
use super::matching::{Matched, match_arguments};
use super::program::Native;
use crate::families;
use crate::value::{Text, Value};
use std::sync::Arc;

/// Where the value of one formal comes from.
#[derive(Clone)]
pub enum Input {
    /// The argument at this position.
    Given(usize),
    /// One over it: a gamma's scale, from its rate.
    Reciprocal(usize),
    Default(Arc<Value>),
}

pub struct Plan {
    pub native: Native,
    pub matched: Matched<Input>,
    pub is_random: bool,
}

/// What is known of an argument: its name, and its value if that is one constant number.
pub type Shape = (Option<Text>, Option<f64>);

impl Plan {
    /// R makes the call if the native code does not take these arguments.
    pub fn new(name: &str, args: &[Shape]) -> Self {
        let entry = match (name, args.len()) {
            ("-", 1) => Some(Entry::Unary(&operators::NEGATE)),
            ("+", 1) => Some(Entry::Unary(&operators::PLUS)),
            ("log", 2) => ENTRIES.get("log/2").copied(),
            ("round", 2) => ENTRIES.get("round/2").copied(),
            _ => ENTRIES.get(name).copied(),
        };
        let names: Vec<_> = args.iter().map(|(name, _)| name.clone()).collect();
        let native = match entry {
            Some(Entry::Unary(f)) => every_formal("x", &names).map(|m| (Native::Unary(f), m)),
            Some(Entry::Binary(f)) => {
                every_formal(f.formals, &names).map(|m| (Native::Binary(f), m))
            }
            Some(Entry::Builtin(f)) => matched(f.formals, &names).map(|m| (Native::Builtin(f), m)),
            Some(Entry::Distribution(role, signature)) => distribution(role, signature, args),
            None => None,
        };
        let (native, matched) = native.unwrap_or((Native::Foreign, Matched::default()));
        Self { native, matched, is_random: entry.is_some_and(Entry::is_random) }
    }
}

/// Matches to formals that are separated by spaces. Those after a `|` must not be given.
fn matched(formals: &str, names: &[Option<Text>]) -> Option<Matched<Input>> {
    let (native, _) = formals.split_once('|').unwrap_or((formals, ""));
    let all: Vec<&str> = formals.split_whitespace().filter(|&formal| formal != "|").collect();
    let matched = match_arguments(&all, names)?;
    let count = native.split_whitespace().filter(|&formal| formal != "...").count();
    let is_native = matched.formals[count..].iter().all(Option::is_none)
        && (matched.dots.is_empty() || native.contains("..."));
    is_native.then(|| matched.map(|&i| Input::Given(i)))
}

fn every_formal(formals: &str, names: &[Option<Text>]) -> Option<Matched<Input>> {
    matched(formals, names).filter(|matched| matched.formals.iter().all(Option::is_some))
}

fn distribution(
    role: Role,
    signature: &Signature,
    args: &[Shape],
) -> Option<(Native, Matched<Input>)> {
    let mut formals = vec![(signature.subject(role), None)];
    formals.extend(signature.parameters.iter().map(|&(name, x)| (name, x.map(Value::from))));
    formals.extend(role.flags().iter().map(|&(name, default)| (name, Some(default.into()))));
    let names: Vec<_> = args.iter().map(|(name, _)| name.clone()).collect();
    let chosen =
        match_arguments(&formals.iter().map(|(name, _)| *name).collect::<Vec<_>>(), &names)?;
    chosen.get(0)?;

    let mut inputs = Vec::new();
    for ((formal, default), index) in formals.into_iter().zip(chosen.formals) {
        inputs.extend(match (signature.family, formal, index) {
            ("gamma", "rate", Some(i)) => Some(("scale", Input::Reciprocal(i))),
            ("gamma", "scale", None) if inputs.iter().all(|(name, _)| *name != "scale") => {
                Some((formal, Input::Default(Arc::new(1.0.into()))))
            }
            (_, _, Some(i)) => Some((formal, Input::Given(i))),
            _ => default.map(|value| (formal, Input::Default(value.into()))),
        });
    }
    let parameters = &inputs[1..inputs.len() - role.flags().len()];
    let given: Vec<_> = parameters.iter().map(|(name, _)| *name).collect();
    let family = families::family(signature.family, &given)?;
    let constant = |(_, input): &(&str, Input)| match input {
        Input::Given(i) => args[*i].1,
        Input::Reciprocal(i) => args[*i].1.map(|rate| 1.0 / rate),
        Input::Default(value) => value.as_number(),
    };
    let constants: Option<Vec<f64>> = parameters.iter().map(constant).collect();
    let native = match role {
        Role::Random => Native::Draw(family),
        _ => Native::Distribution(Arc::new(Distribution::new(role, family, constants.as_deref()))),
    };
    let formals = inputs.into_iter().map(|(_, input)| Some(input)).collect();
    Some((native, Matched { formals, dots: Vec::new() }))
}
