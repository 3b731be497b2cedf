//! R's environments and evaluator, for the compiler and compiled code.

use crate::convert::{self, Copier, size_of_data};
use crate::held::{self, address, hold};
use crate::lookup::{self, Content, Guard};
use crate::masks::replace_stream;
use crate::session::Session;
use crate::settings::settings;
use crate::sys::{self, Rboolean, SEXP, SEXPTYPE};
use crate::unwind::Token;
use crate::{args::Args, language};
use carlo_engine::Result;
use carlo_engine::host::syntax::Expr;
use carlo_engine::host::world::{
    Author, Binding, Bound, Callee, Dot, Found, Reply, Request, Setting, World,
};
use carlo_engine::lang::known_function;
use carlo_engine::object::{Handle, Object};
use carlo_engine::value::Value;
use extendr_api::prelude::*;
use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::sync::{Arc, Weak};

/// Data with more elements than this are left in R until a script needs them.
const LONG: usize = 4096;

settings! {
    /// What R's `hook_classify()` says of a function.
    enum Class by "kind" {
        "builtin" => Builtin { name: String },
        "closure" => Closure { source: Robj, environment: Robj, author: Author },
        "expander" => Expander { expander: Robj },
        "strict" => Strict { is_pure: bool },
        "unknown" => Unknown,
    }
}

crate::settings::choices!(Author { "user" => User, "package" => Package, "stand-in" => StandIn });

settings! {
    struct Caveats {
        /// The methods that would change it, if the user defined one.
        methods: Option<Vec<String>>,
        /// Whether the answer holds for as long as R runs.
        is_lasting: bool,
    }
}

/// A function, what can be done with it, and the names of the methods that would change that.
type Classified = (Handle, Callee, Vec<String>);

thread_local! {
    /// R's and packages' functions, by address.
    static CLASSIFIED: RefCell<HashMap<usize, Classified>> = RefCell::default();
    /// The call that is being made for compiled code, and the user's call that it stands for.
    static IN_PROGRESS: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

/// The call of the user's that a call made for compiled code stands for, in a list, or `NULL`. If
/// `call` is `NULL`, it is asked of whichever is being made.
#[extendr]
fn users_call(call: Robj) -> Robj {
    let (made, source) = IN_PROGRESS.get();
    // SAFETY: both are protected while the call is in progress, and this is R's thread.
    unsafe {
        if call.get() as usize == made || call.is_null() && made != 0 {
            list!(Robj::from_sexp(source as SEXP)).into()
        } else {
            ().into()
        }
    }
}

/// A value that the machine has lent to R.
#[derive(Debug)]
struct Loan(Weak<Value>);

/// A copy of a lent value in a list, or a list with why there is none.
#[extendr]
fn borrow_value(loan: ExternalPtr<Loan>) -> Robj {
    let (token, value) = (Token::new(), loan.try_addr().ok().and_then(|loan| loan.0.upgrade()));
    let Some(value) = value else {
        return list!(error = "The variable's value is no longer held.").into();
    };
    // SAFETY: `protect` runs this on R's thread.
    let copy = token.protect(|| unsafe {
        Ok(Robj::from_sexp(sys::Rf_protect(Copier::default().export(&value)?)))
    });
    BORROWED.set(BORROWED.get() + value.len());
    copy.map_or_else(|_| list!(jump = token.as_robj()), |value| list!(value = value)).into()
}

thread_local! {
    /// The elements of lent values that R has copied.
    static BORROWED: Cell<usize> = const { Cell::new(0) };
}

extendr_module! {
    mod world;
    fn users_call;
    fn borrow_value;
}

impl Session<'_> {
    /// Runs `body` with R's jumps held.
    fn protect<T>(&self, body: impl FnOnce() -> Result<T>) -> Result<T> {
        self.token().protect(body)
    }

    fn guard(&self, guard: impl FnOnce(&Handle) -> Guard) {
        if let Some(script) = &*self.script.borrow() {
            let guard = guard(script);
            self.guards.borrow_mut().push(guard);
        }
    }

    fn is_script(&self, environment: &Handle) -> bool {
        self.script
            .borrow()
            .as_ref()
            .is_some_and(|script| script.address() == environment.address())
    }

    fn classify_afresh(&self, function: &Handle, name: &str) -> Result<(Callee, Caveats)> {
        let function = self.export(&Value::holding(function.clone(), ""))?;
        let class = Args::new(self.hook("hook_classify", &[&function, &name.into()])?);
        let callee = match class.read()? {
            Class::Builtin { name } => {
                known_function(&name).map_or(Callee::Unknown, Callee::Builtin)
            }
            Class::Closure { source, environment, author } => {
                match self.expression(&self.hold(&source)?)? {
                    Some(Expr::Function(definition)) => {
                        Callee::Closure(definition, self.hold(&environment)?, author)
                    }
                    _ => Callee::Unknown,
                }
            }
            Class::Expander { expander } => Callee::Expander(self.hold(&expander)?),
            Class::Strict { is_pure } => Callee::Strict { is_pure },
            Class::Unknown => Callee::Unknown,
        };
        Ok((callee, class.read()?))
    }

    /// False if `code` is sure not to need masks that are not yet in place. They take long to put
    /// there, and often R is asked for nothing more than the value of an argument.
    fn may_draw(&self, code: &Handle, environment: &Handle) -> Result<bool> {
        if self.survey.borrow().sightings.is_empty() {
            return Ok(true);
        }
        // SAFETY: `protect` runs this on R's thread. The handles protect all that is read.
        let found = self.protect(|| unsafe {
            let is_name = sys::TYPEOF(address(code)) == SEXPTYPE::SYMSXP;
            Ok(is_name.then(|| lookup::find(address(environment), address(code), false)).flatten())
        })?;
        match found {
            Some((_, Content::Promise(code, own))) => Ok(self.survey_apart(code, own)?.draws),
            _ => Ok(true),
        }
    }

    /// Has R mask the functions that draw, before it first runs any of the user's code.
    pub fn mask_generators(&self) -> Result<()> {
        let sightings = {
            let survey = &mut *self.survey.borrow_mut();
            // A name that is put together as the code runs may be any generator's.
            let is_first = !std::mem::replace(&mut survey.is_masked, true);
            if survey.sightings.is_empty() && !(is_first && survey.calls_by_name) {
                return Ok(());
            }
            std::mem::take(&mut survey.sightings)
        };
        let object = |handle: &Handle| Value::holding(handle.clone(), "");
        let mut found = Vec::new();
        for sighting in &sightings {
            // SAFETY: `protect` runs this on R's thread, and a symbol is never collected.
            let symbol = self.protect(|| unsafe { Ok(hold(sighting.symbol)) })?;
            found.push(Value::record([
                ("symbol", object(&symbol)),
                ("from", object(&sighting.from)),
                ("home", object(&sighting.home)),
            ]));
        }
        let masks = self.hook("hook_mask", &[&self.export(&Value::list(found))?])?;
        for mask in masks.as_list().iter().flat_map(List::values) {
            let original = self.hold(&mask.get_attrib("masked").unwrap_or_default())?;
            self.copier.substitutes.borrow_mut().insert(original.address(), self.hold(&mask)?);
        }
        Ok(())
    }

    /// The code for a request, which is left protected, and where it is to be evaluated.
    ///
    /// # Safety
    /// Must run inside `protect`.
    unsafe fn code_for(&self, request: &Request) -> Result<(SEXP, SEXP)> {
        // SAFETY: each cell is protected before the next allocation.
        unsafe {
            let prepend = |tail, name: Option<&str>, value: &Value| -> Result<SEXP> {
                let cell =
                    sys::Rf_protect(sys::Rf_cons(sys::quoted(self.copier.export(value)?), tail));
                name.inspect(|name| sys::SET_TAG(cell, convert::symbol(name)));
                Ok(cell)
            };
            Ok(match *request {
                Request::Evaluate { code, environment, first: [] } => {
                    (address(code), address(environment))
                }
                Request::Evaluate { code, environment, first } => {
                    let args =
                        first.iter().rev().try_fold(sys::CDR(address(code)), |tail, value| {
                            prepend(tail, None, value)
                        })?;
                    (
                        sys::Rf_protect(sys::Rf_lcons(sys::CAR(address(code)), args)),
                        address(environment),
                    )
                }
                Request::Call { function, args } => {
                    let args =
                        args.iter().rev().try_fold(sys::R_NilValue, |tail, (name, value)| {
                            prepend(tail, *name, value)
                        })?;
                    // A function that is given as a value is called from where the user's methods are seen.
                    let (head, args, environment) = match function {
                        ".call_r" | ".effect"
                            if sys::Rf_isFunction(sys::CAR(args)) == Rboolean::TRUE =>
                        {
                            (sys::CAR(args), sys::CDR(args), self.users_environment())
                        }
                        _ if function.starts_with('.') => {
                            (convert::symbol(function), args, self.control.builtins.get())
                        }
                        _ => (
                            sys::Rf_findFun(convert::symbol(function), self.control.builtins.get()),
                            args,
                            self.users_environment(),
                        ),
                    };
                    (sys::Rf_protect(sys::Rf_lcons(head, args)), environment)
                }
            })
        }
    }

    /// Keeps a long field of one of R's objects, so that it is not copied each time it is read.
    fn keep_field(&self, value: &Arc<Value>) {
        const MAX_KEPT: usize = 8;
        const QUICK_TO_COPY: usize = 256;
        let mut kept = self.fields.borrow_mut();
        if value.len() > QUICK_TO_COPY && !kept.iter().any(|own| Arc::ptr_eq(own, value)) {
            kept.truncate(MAX_KEPT - 1);
            kept.insert(0, value.clone());
        }
    }

    fn users_environment(&self) -> SEXP {
        let (script, home) = (self.script.borrow(), self.home.borrow());
        // SAFETY: R sets this constant before any package loads.
        script.as_ref().or(home.as_ref()).map_or(unsafe { sys::R_GlobalEnv }, address)
    }

    /// # Safety
    /// Must run inside `protect`.
    unsafe fn evaluate(&self, request: &Request, setting: &Setting) -> Result<Reply> {
        // SAFETY: each object is protected before the next allocation, and the hooks give lists.
        unsafe {
            let (mut code, environment) = self.code_for(request)?;
            let source = setting.source.map_or(sys::R_NilValue, address);
            let is_made = matches!(request, Request::Call { .. });
            IN_PROGRESS.set(if is_made { (code as usize, source as usize) } else { (0, 0) });
            let hook = |name| sys::Rf_findFun(convert::symbol(name), self.control.namespace.get());
            if setting.wants_visibility {
                code = sys::Rf_protect(sys::call(hook("withVisible"), &[code]));
            }
            if !setting.handlers.is_empty() {
                let classes = Value::character(
                    setting.handlers.iter().map(|own| own.class.clone()).collect(),
                );
                let muffles = Value::from(
                    setting.handlers.iter().map(|own| f64::from(own.muffles)).collect::<Vec<_>>(),
                );
                let how = sys::Rf_protect(self.copier.export(&Value::list([classes, muffles]))?);
                code = sys::Rf_protect(sys::call(
                    hook("hook_handle"),
                    &[self.control.state.get(), how, code],
                ));
            }
            let (mut result, mut is_visible) =
                (sys::Rf_protect(sys::Rf_eval(code, environment)), true);
            if !setting.handlers.is_empty() {
                let position = sys::INTEGER_ELT(sys::VECTOR_ELT(result, 0), 0) as usize;
                result = sys::VECTOR_ELT(result, 1);
                if position > 0 {
                    return Ok(Reply::Caught {
                        handler: position - 1,
                        condition: self.copier.import(result)?,
                    });
                }
            }
            if setting.wants_visibility {
                (result, is_visible) = (
                    sys::VECTOR_ELT(result, 0),
                    sys::LOGICAL_ELT(sys::VECTOR_ELT(result, 1), 0) == 1,
                );
            }
            Ok(Reply::Value {
                value: self.value_of(result, self.script.borrow().is_none())?,
                is_visible,
            })
        }
    }

    /// # Safety
    /// Must run inside `protect`, on a protected object.
    unsafe fn value_of(&self, object: SEXP, is_needed: bool) -> Result<Arc<Value>> {
        // SAFETY: as for this function.
        unsafe {
            let size = size_of_data(object);
            if is_needed || size <= LONG {
                return self.copier.import(object);
            }
            let unread = || {
                Value::holding(Object::Unread(held::keep(object), size).into(), "long data").into()
            };
            Ok(self.copier.known_value(object).unwrap_or_else(unread))
        }
    }
}

fn may_have_methods(value: &Value) -> bool {
    value.object.is_some() && !value.is_function() && value.unread_len().is_none()
}

/// # Safety
/// Must run inside `protect`, on a protected value.
unsafe fn bound(content: Content) -> Bound {
    match content {
        // SAFETY: as for this function.
        Content::Value(value) => Bound::Value(unsafe { hold(value) }),
        Content::Promise(..) | Content::Missing => Bound::Promise,
        Content::Active => Bound::Active,
    }
}

// SAFETY, for each block here: `protect` runs it on R's thread, handles protect their objects, and
// each new object is protected or held before the next allocation.
#[allow(clippy::undocumented_unsafe_blocks)]
impl World for Session<'_> {
    fn expression(&self, code: &Handle) -> Result<Option<Expr>> {
        self.protect(|| unsafe { language::read_expression(&self.copier, address(code)) })
    }

    fn symbol(&self, name: &str) -> Result<Handle> {
        self.protect(|| unsafe { Ok(hold(convert::symbol(name))) })
    }

    fn find(
        &self,
        environment: &Handle,
        name: &str,
        wants_function: bool,
    ) -> Result<Option<Found>> {
        self.protect(|| unsafe {
            let symbol = convert::symbol(name);
            let found = lookup::find(address(environment), symbol, wants_function);
            let found =
                found.map(|(home, content)| Found { home: hold(home), state: bound(content) });
            self.guard(|script| {
                let place = |own: &Handle| lookup::place_of(address(own), Some(script));
                let function = match found.as_ref().map(|found| &found.state) {
                    Some(Bound::Value(function)) if wants_function => Some(function.clone()),
                    _ => None,
                };
                let home = found.as_ref().map(|found| place(&found.home));
                Guard::Name { from: place(environment), symbol, wants_function, home, function }
            });
            Ok(found)
        })
    }

    fn reaches(&self, from: &Handle, name: &str, target: &Handle) -> Result<bool> {
        self.protect(|| unsafe {
            let stops = |&own: &SEXP| {
                own == address(target) || lookup::content_in(own, convert::symbol(name)).is_some()
            };
            Ok(lookup::chain(address(from)).find(stops) == Some(address(target)))
        })
    }

    fn parent(&self, environment: &Handle) -> Result<Handle> {
        let parent =
            self.protect(|| unsafe { Ok(hold(sys::get_parent_env(address(environment)))) })?;
        self.guard(|_| Guard::Environment { is_parent: true, own: parent.clone() });
        Ok(parent)
    }

    fn is_missing(&self, environment: &Handle, name: &str, by_default: bool) -> Result<bool> {
        self.protect(|| unsafe {
            let symbol = convert::symbol(name);
            let answer = lookup::is_missing(address(environment), symbol, by_default);
            if self.is_script(environment)
                && lookup::content_in(address(environment), symbol).is_some()
            {
                self.guard(|_| Guard::Missing { symbol, by_default, answer });
            }
            Ok(answer)
        })
    }

    fn dots(&self, environment: &Handle) -> Result<Option<(Handle, Vec<Dot>)>> {
        self.protect(|| unsafe {
            let found = lookup::dots(address(environment));
            let dots = found.as_ref().map(|(_, dots)| dots.clone());
            self.guard(|script| Guard::Dots {
                from: lookup::place_of(address(environment), Some(script)),
                dots,
            });
            Ok(found.map(|(home, dots)| (hold(home), dots)))
        })
    }

    fn classify(&self, function: &Handle, name: &str, environment: &Handle) -> Result<Callee> {
        let (callee, methods) =
            match CLASSIFIED.with_borrow(|known| known.get(&function.address()).cloned()) {
                Some((_, callee, methods)) => (callee, methods),
                None => {
                    let (callee, Caveats { methods, is_lasting }) =
                        self.classify_afresh(function, name)?;
                    let methods = methods.unwrap_or_default();
                    if is_lasting {
                        let classified = (function.clone(), callee.clone(), methods.clone());
                        CLASSIFIED
                            .with_borrow_mut(|known| known.insert(function.address(), classified));
                    }
                    (callee, methods)
                }
            };
        for method in &methods {
            let home = self.find(environment, method, true)?.map(|found| found.home);
            if self.protect(|| unsafe {
                Ok(home.as_ref().is_some_and(|home| !lookup::is_packages(address(home))))
            })? {
                return Ok(Callee::Unknown);
            }
        }
        // A function that sees the script's variables is of no use in another environment.
        let script = self.script.borrow().clone();
        if let (Callee::Closure(_, own, Author::User), Some(script)) = (&callee, script) {
            if self.protect(|| unsafe {
                Ok(lookup::chain(address(own)).any(|own| own == address(&script)))
            })? {
                self.guard(|_| Guard::Environment { is_parent: false, own: script.clone() });
            }
        }
        Ok(callee)
    }

    fn read(&self, object: &Handle, is_needed: bool) -> Result<Arc<Value>> {
        self.protect(|| unsafe { self.value_of(address(object), is_needed) })
    }

    fn share(&self, value: &Arc<Value>) -> Result<()> {
        if !value.is_larger_than(convert::LONG) {
            return Ok(());
        }
        self.protect(|| unsafe { self.copier.export_shared(value).map(drop) })
    }

    fn perform(&self, request: Request, mut setting: Setting) -> Result<Reply> {
        let runs_users_code = match request {
            Request::Evaluate { code, environment, .. } => self.may_draw(code, environment)?,
            Request::Call { function, args } => {
                matches!(function, ".resume_loop" | ".run_region" | ".call_as" | ".with")
                    || args.iter().skip(1).any(|(_, arg)| arg.is_function())
                    || args.iter().any(|(_, arg)| may_have_methods(arg))
                    || args
                        .first()
                        .is_some_and(|(_, function)| crate::survey::is_known_to_draw(function))
            }
        };
        let stream = setting.stream.take();
        if stream.is_some() && runs_users_code {
            self.mask_generators()?;
        }
        let (outer, in_progress) =
            (stream.as_deref().map(|own| replace_stream(Some(own.clone()))), IN_PROGRESS.get());
        let reply = self.protect(|| unsafe { self.evaluate(&request, &setting) });
        IN_PROGRESS.set(in_progress);
        if let (Request::Call { function: "$" | "[[", .. }, Ok(Reply::Value { value, .. })) =
            (&request, &reply)
        {
            self.keep_field(value);
        }
        if let Some((own, after)) = stream.zip(outer.and_then(replace_stream)) {
            *own = after;
        }
        reply
    }

    fn new_environment(&self, parent: &Handle) -> Result<Handle> {
        self.mask_generators()?;
        self.protect(|| unsafe { Ok(hold(sys::R_NewEnv(address(parent), 0, 0))) })
    }

    fn bind(&self, environment: &Handle, symbol: &Handle, binding: Binding) -> Result<Handle> {
        let loan = if let Binding::Lent(value) = binding {
            Some(Robj::from(ExternalPtr::new(Loan(Arc::downgrade(value)))))
        } else {
            None
        };
        self.protect(|| unsafe {
            let (environment, symbol, namespace) =
                (address(environment), address(symbol), self.control.namespace.get());
            let (code, home) = match (&binding, &loan) {
                (Binding::Value(value), _) => {
                    let object = sys::Rf_protect(self.copier.export(value)?);
                    sys::Rf_defineVar(symbol, object, environment);
                    return Ok(hold(object));
                }
                (Binding::Promise { code, environment }, _) => {
                    (address(code), address(environment))
                }
                (_, loan) => (
                    sys::call(
                        convert::symbol("borrowed"),
                        &[loan.as_ref().map_or(sys::R_NilValue, |loan| loan.get())],
                    ),
                    namespace,
                ),
            };
            let (code, name) = (
                sys::Rf_protect(code),
                sys::Rf_protect(sys::Rf_ScalarString(sys::PRINTNAME(symbol))),
            );
            let call =
                sys::call(convert::symbol("delayedAssign"), &[name, code, home, environment]);
            sys::Rf_eval(sys::Rf_protect(call), sys::R_BaseEnv);
            Ok(hold(sys::Rf_findVarInFrame(environment, symbol)))
        })
    }

    fn binding(&self, environment: &Handle, symbol: &Handle) -> Option<usize> {
        // This is R's thread. Only an active binding could jump, and the compiler takes none.
        unsafe {
            let bound = sys::Rf_findVarInFrame(address(environment), address(symbol));
            (bound != sys::R_UnboundValue).then_some(bound as usize)
        }
    }

    fn hold_binding(
        &self,
        environment: &Handle,
        symbol: &Handle,
    ) -> Result<Option<(Handle, Bound)>> {
        self.protect(|| unsafe {
            let object = sys::Rf_findVarInFrame(address(environment), address(symbol));
            let is_plain = |content: &Content| !matches!(*content, Content::Value(value) if sys::TYPEOF(value) == SEXPTYPE::DOTSXP);
            let content = || Some(lookup::content_of(object)).filter(is_plain).map_or(Bound::Promise, |own| bound(own));
            Ok((object != sys::R_UnboundValue).then(|| (hold(object), content())))
        })
    }

    fn finally(&self, body: &mut dyn FnMut() -> Result<()>) -> Result<()> {
        if !self.token().has_jump() {
            return body();
        }
        let (earlier, done) = (self.token().set_aside(), body());
        // As in `on.exit()`, a later jump wins.
        if !self.token().has_jump() {
            self.token().adopt(earlier);
        }
        done
    }

    fn copied(&self) -> usize {
        self.copier.copied.get() + BORROWED.get()
    }

    fn has_treatment_contrasts(&self) -> Result<bool> {
        // SAFETY: `protect` runs this on R's thread, and R keeps its options alive.
        let option = self.protect(|| unsafe {
            Ok(Robj::from_sexp(sys::Rf_GetOption1(convert::symbol("contrasts"))))
        })?;
        Ok(option.as_str_iter().and_then(|mut names| names.next()) == Some("contr.treatment"))
    }
}
