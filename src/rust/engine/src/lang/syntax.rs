//! R's syntax trees, and the objects that names in them can stand for.

use crate::error::{Result, show_number};
use crate::host::{Argument, Handle};
use crate::stream::Key;
use crate::value::{Kind, Text, Value};
use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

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
    /// The `function` expression in R, from which a script's variable can be made.
    pub source: Option<Handle>,
}

/// What a name means outside the code being compiled.
#[derive(Clone)]
pub enum Object {
    Data(Arc<Value>),
    /// A function written in R, with its environment.
    Closure(Rc<Definition>, Handle),
    /// One of the functions that the compiler knows by name.
    Builtin(&'static str),
    /// Any other function of R itself.
    Foreign,
}

pub type Dots = Vec<(Option<Text>, Object)>;

/// R, as the compiler and compiled code see it.
pub trait World {
    /// The expression behind a handle.
    fn expression(&self, handle: Handle) -> Result<Expr>;

    /// What `name` means in an environment, skipping what is not a function if one is wanted.
    fn find(&self, environment: Handle, name: &str, wants_function: bool)
    -> Result<Option<Object>>;

    /// Whether looking `name` up from an environment gets as far as `target`.
    fn reaches(
        &self,
        from: Handle,
        name: &str,
        wants_function: bool,
        target: Handle,
    ) -> Result<bool>;

    /// Whether `name` is bound in the environment itself.
    fn is_local(&self, environment: Handle, name: &str) -> Result<bool>;

    /// `package::name`, or one of carlo's stand-ins if `package` is empty.
    fn find_exported(&self, package: &str, name: &str) -> Result<Option<Object>>;

    /// The `...` that an environment can see.
    fn find_dots(&self, environment: Handle) -> Result<Option<Dots>>;

    /// R's value for a builtin, or `None` if R signals anything.
    fn fold(&self, name: &str, args: &[Argument]) -> Result<Option<Value>>;

    /// Signals an R error or warning from the call whose source is `call`.
    fn signal(&self, message: &str, call: &str, is_error: bool) -> Result<()>;

    /// Seeds R's generator for the user, and takes a key from it.
    fn reseed(&self, seed: &Value) -> Result<Key>;

    /// R's C function for a `p*()` or `q*()`, at each element of `out`. `args` holds the first
    /// argument, the parameters and the two flags, each of length one or as long as `out`.
    fn probabilities(&self, name: &str, args: &[&[f64]], out: &mut [f64]) -> Result<()>;
}

impl Expr {
    pub fn call(function: &str, args: impl IntoIterator<Item = Arg>) -> Self {
        let function = Expr::Symbol(function.into());
        Expr::Call(Rc::new(Call { function, args: args.into_iter().collect() }))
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

    /// Whether evaluating it could assign to a variable of its own frame.
    pub fn assigns(&self) -> bool {
        let Expr::Call(call) = self else { return false };
        ["<-", "=", "for"].iter().any(|name| call.function.is_symbol(name))
            || !call.function.is_symbol("replicate") && call.args.iter().any(|a| a.value.assigns())
    }

    /// Adds the names of the variables that it may assign to.
    pub fn collect_assigned(&self, names: &mut Vec<Text>) {
        let Expr::Call(call) = self else { return };
        if ["<-", "=", "for"].iter().any(|name| call.function.is_symbol(name)) {
            let mut target = call.args.first();
            while let Some(Arg { value: Expr::Call(inner), .. }) = target {
                target = inner.args.first();
            }
            names.extend(target.and_then(|arg| arg.value.as_name()));
        }
        call.args.iter().for_each(|arg| arg.value.collect_assigned(names));
    }
}

impl From<Expr> for Arg {
    fn from(value: Expr) -> Self {
        Self { name: None, value }
    }
}

impl From<Value> for Expr {
    fn from(value: Value) -> Self {
        Expr::Constant(Arc::new(value))
    }
}

/// Source text that R can parse, with the bodies of blocks and functions left out.
impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Expr::Symbol(name) => write_name(f, name),
            Expr::Empty => Ok(()),
            Expr::Call(call) => call.fmt(f),
            Expr::Function(_) => write!(f, "function(...) ..."),
            Expr::Constant(value) => match (value.kind, value.as_number(), value.as_text()) {
                (Kind::Null, ..) => write!(f, "NULL"),
                (Kind::Logical, Some(1.0), _) => write!(f, "TRUE"),
                (Kind::Logical, Some(0.0), _) => write!(f, "FALSE"),
                (Kind::Integer, Some(x), _) if x.is_finite() => write!(f, "{x}L"),
                (_, Some(x), _) if x.is_finite() && show_number(x).parse() != Ok(x) => {
                    write!(f, "{x:?}")
                }
                (_, Some(x), _) => write!(f, "{}", show_number(x)),
                (_, _, Some(text)) => write!(f, "{text:?}"),
                _ => write!(f, "..."),
            },
        }
    }
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let name = self.function.as_name().unwrap_or_default();
        let is_operator = name.starts_with(|c| "+-*/^<>=!&|%~".contains(c));
        let values: Vec<&Expr> = self.args.iter().map(|arg| &arg.value).collect();
        match (&*name, &values[..]) {
            ("{", _) => write!(f, "{{...}}"),
            ("(", [inner]) => write!(f, "({inner})"),
            ("if" | "while", [test, ..]) => write!(f, "{name} ({test}) ..."),
            ("for", [variable, sequence, _]) => write!(f, "for ({variable} in {sequence}) ..."),
            ("$" | "@" | "::" | ":::" | ":" | "^", [a, b]) => write!(f, "{a}{name}{b}"),
            ("[" | "[[", [object, ..]) => {
                write!(f, "{object}{name}")?;
                write_args(f, &self.args[1..])?;
                write!(f, "{}", &"]]"[..name.len()])
            }
            (_, [a, b]) if is_operator => write!(f, "{a} {name} {b}"),
            (_, [a]) if is_operator => write!(f, "{name}{a}"),
            _ => {
                write!(f, "{}(", self.function)?;
                write_args(f, &self.args)?;
                write!(f, ")")
            }
        }
    }
}

fn write_args(f: &mut fmt::Formatter, args: &[Arg]) -> fmt::Result {
    for (i, arg) in args.iter().enumerate() {
        write!(f, "{}", if i > 0 { ", " } else { "" })?;
        if let Some(name) = &arg.name {
            write_name(f, name)?;
            write!(f, " = ")?;
        }
        write!(f, "{}", arg.value)?;
    }
    Ok(())
}

fn write_name(f: &mut fmt::Formatter, name: &str) -> fmt::Result {
    let is_syntactic = name.starts_with(|c: char| c.is_alphabetic() || c == '.')
        && name.chars().all(|c| c.is_alphanumeric() || c == '.' || c == '_');
    if is_syntactic { write!(f, "{name}") } else { write!(f, "`{name}`") }
}
