//! R's environments and evaluator, as the compiler and compiled code see them.

use super::Argument;
use super::syntax::{Definition, Expr};
use crate::error::Result;
use crate::object::Handle;
use crate::stream::Stream;
use crate::value::{Text, Value};
use std::rc::Rc;
use std::sync::Arc;

/// Where a name is bound.
#[derive(Clone)]
pub struct Found {
    pub home: Handle,
    pub state: Bound,
}

#[derive(Clone)]
pub enum Bound {
    /// A value, which has not been copied.
    Value(Handle),
    /// An argument that has not been evaluated.
    Promise,
    /// A function that R calls at each reading.
    Active,
}

/// What the compiler can do with a function.
#[derive(Clone)]
pub enum Callee {
    /// One that the compiler knows by this name.
    Builtin(&'static str),
    /// One that is written in R, with its environment.
    Closure(Rc<Definition>, Handle, Author),
    /// An R function that turns the call's code into other code.
    Expander(Handle),
    /// R must call it, but it needs only its arguments' values.
    Strict { is_pure: bool },
    /// R must evaluate the whole call.
    Unknown,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Author {
    User,
    Package,
    /// carlo's version of one of R's functions.
    StandIn,
}

/// One element of the `...` that an environment has.
#[derive(Clone, PartialEq)]
pub struct Dot {
    pub name: Option<Text>,
    /// The variable that was given, if the argument was one.
    pub variable: Option<Text>,
}

/// Something for R to do.
pub enum Request<'a> {
    /// Call the function that compiled code knows by this name.
    Call { function: &'a str, args: &'a [Argument<'a>] },
    /// Evaluate code, with any `first` arguments put before a call's own.
    Evaluate { code: &'a Handle, environment: &'a Handle, first: &'a [Value] },
}

/// What compiled code does with conditions of one class.
#[derive(Clone)]
pub struct Handling {
    pub class: Text,
    /// Whether it goes on as if nothing had happened, rather than stopping to handle them.
    pub muffles: bool,
}

/// Where in the user's code a request comes from.
#[derive(Default)]
pub struct Setting<'a> {
    /// The call that a condition should name.
    pub source: Option<&'a Handle>,
    /// The innermost comes first.
    pub handlers: &'a [Handling],
    pub wants_visibility: bool,
    /// The stream from which the user's code draws meanwhile.
    pub stream: Option<&'a mut Stream>,
}

pub enum Reply {
    Value {
        value: Arc<Value>,
        is_visible: bool,
    },
    /// A condition for the handler at this position.
    Caught {
        handler: usize,
        condition: Arc<Value>,
    },
}

/// A value to bind a name to.
pub enum Binding<'a> {
    Value(&'a Value),
    /// A promise to copy this value, which holds only as long as the value is unchanged.
    Lent(&'a Arc<Value>),
    Promise {
        code: &'a Handle,
        environment: &'a Handle,
    },
}

pub trait World {
    /// The tree of some code, unless it is too deep or has a name that cannot be read.
    fn expression(&self, code: &Handle) -> Result<Option<Expr>>;

    fn symbol(&self, name: &str) -> Result<Handle>;

    /// Looks `name` up as R would. Only the search for a function evaluates arguments.
    fn find(&self, environment: &Handle, name: &str, wants_function: bool)
    -> Result<Option<Found>>;

    /// Whether looking `name` up from an environment gets as far as `target`.
    fn reaches(&self, from: &Handle, name: &str, target: &Handle) -> Result<bool>;

    fn parent(&self, environment: &Handle) -> Result<Handle>;

    /// R's `missing()`, which is false for anything but an argument. One with a default counts
    /// only if `by_default`.
    fn is_missing(&self, environment: &Handle, name: &str, by_default: bool) -> Result<bool>;

    /// The `...` that an environment can see, and where it is.
    fn dots(&self, environment: &Handle) -> Result<Option<(Handle, Vec<Dot>)>>;

    /// `function` was found under `name` from `environment`.
    fn classify(&self, function: &Handle, name: &str, environment: &Handle) -> Result<Callee>;

    /// An object as a value. Long data are left unread unless `is_needed`.
    fn read(&self, object: &Handle, is_needed: bool) -> Result<Arc<Value>>;

    /// Copies a long value to R once, for as long as it does not change.
    fn share(&self, value: &Arc<Value>) -> Result<()>;

    fn perform(&self, request: Request, setting: Setting) -> Result<Reply>;

    fn new_environment(&self, parent: &Handle) -> Result<Handle>;

    /// Binds a name, and returns what [`Self::binding`] will give while nothing changes it.
    fn bind(&self, environment: &Handle, symbol: &Handle, binding: Binding) -> Result<Handle>;

    /// The address of what `symbol` is bound to in `environment` itself.
    fn binding(&self, environment: &Handle, symbol: &Handle) -> Option<usize>;

    /// [`Self::binding`], held so that R cannot change it in place, and its value if it has one.
    fn hold_binding(
        &self,
        environment: &Handle,
        symbol: &Handle,
    ) -> Result<Option<(Handle, Bound)>>;

    /// Runs `body`, which may call R even if R is on its way out with an error.
    fn finally(&self, body: &mut dyn FnMut() -> Result<()>) -> Result<()>;

    /// Roughly how many elements have been copied to or from R.
    fn copied(&self) -> usize;

    /// Whether `options(contrasts)` codes an unordered factor as it does when R starts.
    fn has_treatment_contrasts(&self) -> Result<bool>;
}

impl dyn World + '_ {
    /// Calls one of the R functions that serve the compiler.
    pub fn call(&self, function: &str, args: &[&Value]) -> Result<Arc<Value>> {
        let args: Vec<Argument> = args.iter().map(|&value| (None, value)).collect();
        self.value_of(Request::Call { function, args: &args }, None)
    }

    /// Performs a request for which compiled code handles no conditions.
    pub fn value_of(&self, request: Request, stream: Option<&mut Stream>) -> Result<Arc<Value>> {
        let (Reply::Value { value, .. } | Reply::Caught { condition: value, .. }) =
            self.perform(request, Setting { stream, ..Setting::default() })?;
        Ok(value)
    }
}
