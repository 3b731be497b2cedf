//! R's syntax trees.

use crate::object::Handle;
use crate::value::{Text, Value};
use std::rc::Rc;
use std::sync::Arc;

/// The operators that give a variable of their own frame a value.
const ASSIGNERS: [&str; 4] = ["<-", "=", "for", "%<>%"];

#[derive(Clone)]
pub enum Expr {
    Constant(Arc<Value>),
    Symbol(Text),
    /// The empty argument of `m[i, ]`.
    Empty,
    Call(Rc<Call>),
    Function(Rc<Definition>),
}

pub struct Call {
    pub function: Expr,
    pub args: Vec<Arg>,
    /// The call in R, for R to evaluate or to name in a condition.
    pub source: Handle,
}

#[derive(Clone)]
pub struct Arg {
    pub name: Option<Text>,
    pub value: Expr,
}

pub struct Definition {
    /// Each formal with its default, which is [`Expr::Empty`] if it has none.
    pub formals: Vec<(Text, Expr)>,
    pub body: Expr,
    /// The `function` expression in R.
    pub source: Handle,
}

impl Definition {
    /// Whether it may read or change the variables of the function that calls it.
    pub fn sees_caller(&self) -> bool {
        let mut parts = self.formals.iter().map(|(_, default)| default).chain([&self.body]);
        let is_way_up = |name: &str| matches!(name, "parent.frame" | "eval.parent" | "sys.frame");
        parts.any(|code| code.mentions(&is_way_up))
    }

    /// Whether its value may hold a function that it has made, which could then be the first to
    /// evaluate one of its arguments.
    pub fn may_return_closure(&self) -> bool {
        // The variables that may hold one. Each is assigned before it is used, but for loops.
        let (mut holders, mut returns_one) = (Vec::new(), false);
        self.body.any(&mut |part| {
            let args = part.as_call_to(&["<-", "=", "return"]).map(|call| &call.args[..]);
            match args.unwrap_or_default() {
                [value] => returns_one |= value.value.may_hold_closure(&holders),
                [target, value] if value.value.may_hold_closure(&holders) => {
                    holders.extend(target.value.target_name())
                }
                _ => {}
            }
            returns_one
        }) || self.body.may_hold_closure(&holders)
    }
}

impl Expr {
    fn may_hold_closure(&self, holders: &[Text]) -> bool {
        let holds = |arg: &Arg| arg.value.may_hold_closure(holders);
        if let Some(sequence) = self.as_call_to(&["{", "<-", "="]) {
            return sequence.args.last().is_some_and(holds);
        }
        let passing =
            ["(", "if", "switch", "list", "c", "structure", "invisible", "Vectorize", "$", "[["];
        match self {
            Expr::Function(_) => true,
            Expr::Symbol(name) => holders.contains(name),
            _ => self.as_call_to(&passing).is_some_and(|call| call.args.iter().any(holds)),
        }
    }

    /// The name in `x` or `"x"`.
    pub fn as_name(&self) -> Option<Text> {
        match self {
            Expr::Symbol(name) => Some(name.clone()),
            Expr::Constant(value) => value.as_text().map(Text::from),
            _ => None,
        }
    }

    pub fn is_symbol(&self, name: &str) -> bool {
        matches!(self, Expr::Symbol(own) if **own == *name)
    }

    /// The call, if this is one of a function with one of these names.
    pub fn as_call_to(&self, names: &[&str]) -> Option<&Call> {
        match self {
            Expr::Call(call) if names.iter().any(|name| call.function.is_symbol(name)) => {
                Some(call)
            }
            _ => None,
        }
    }

    /// Whether `test` holds for it or for any part of it outside a function's definition.
    pub fn any(&self, test: &mut dyn FnMut(&Expr) -> bool) -> bool {
        test(self)
            || matches!(self, Expr::Call(call)
                if call.function.any(test) || call.args.iter().any(|arg| arg.value.any(test)))
    }

    /// Whether it mentions a symbol that passes `test`, in any function that it defines too.
    pub fn mentions(&self, test: &dyn Fn(&str) -> bool) -> bool {
        self.any(&mut |part| match part {
            Expr::Symbol(name) => test(name),
            Expr::Function(definition) => {
                definition.body.mentions(test)
                    || definition.formals.iter().any(|(_, default)| default.mentions(test))
            }
            _ => false,
        })
    }

    /// Whether it only looks a value up, so that evaluating it again does no harm.
    pub fn is_look_up(&self) -> bool {
        match self.as_call_to(&["[", "[[", "$"]) {
            Some(call) => call.args.iter().all(|arg| arg.value.is_look_up()),
            None => !matches!(self, Expr::Call(_) | Expr::Function(_)),
        }
    }

    /// Whether evaluating it could assign to a variable of its own frame.
    pub fn assigns(&self) -> bool {
        !self.assigned().is_empty()
    }

    /// The variables of its own frame that it may assign to.
    pub fn assigned(&self) -> Vec<Text> {
        let mut names = Vec::new();
        self.collect_assigned(&mut names);
        names
    }

    fn collect_assigned(&self, names: &mut Vec<Text>) {
        let Expr::Call(call) = self else { return };
        if let Some(assignment) = self.as_call_to(&ASSIGNERS) {
            let name = assignment.args.first().and_then(|target| target.value.target_name());
            names.extend(name.filter(|name| !names.contains(name)));
        }
        call.function.collect_assigned(names);
        call.args.iter().for_each(|arg| arg.value.collect_assigned(names));
    }

    /// The variable that is changed by assigning to this: `x` for `x$a[i]`.
    pub fn target_name(&self) -> Option<Text> {
        match self {
            Expr::Call(call) => call.args.first()?.value.target_name(),
            _ => self.as_name(),
        }
    }

    /// Whether it holds a `break` or `next` for a loop outside itself.
    pub fn leaves_loop(&self) -> bool {
        let Expr::Call(call) = self else { return false };
        let outside_body = match self.as_call_to(&["for", "while", "repeat"]) {
            Some(_) => &call.args[..call.args.len().saturating_sub(1)],
            None => &call.args[..],
        };
        self.as_call_to(&["break", "next"]).is_some()
            || outside_body.iter().any(|arg| arg.value.leaves_loop())
    }

    /// Whether it holds a `return()` for the function around it.
    pub fn leaves_function(&self) -> bool {
        self.any(&mut |part| part.as_call_to(&["return"]).is_some())
    }
}
