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

impl Expr {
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
