//! What names mean in R's environments, and whether they still mean it.
//!
//! Every `unsafe fn` here must run on R's thread, inside `Token::protect`, on protected objects.

use crate::held::{self, hold};
use crate::language::name_of;
use crate::sys::{self, PromiseParts, Rboolean, SEXP, SEXPTYPE};
use carlo_engine::host::world::Dot;
use carlo_engine::object::Handle;

/// What a name is bound to.
#[derive(Clone, Copy)]
pub enum Content {
    Value(SEXP),
    /// An argument that has not been evaluated: its code, and where that is to be evaluated.
    Promise(SEXP, SEXP),
    Missing,
    Active,
}

/// An environment and those around it.
///
/// # Safety
/// See the top of this file.
pub unsafe fn chain(environment: SEXP) -> impl Iterator<Item = SEXP> {
    // SAFETY: each is an environment other than the empty one.
    unsafe {
        let is_open = |own: &SEXP| *own != sys::R_EmptyEnv;
        std::iter::successors(Some(environment).filter(is_open), move |&own| {
            Some(sys::get_parent_env(own)).filter(is_open)
        })
    }
}

/// Whether an environment belongs to a package, whose promises only load its objects.
///
/// # Safety
/// See the top of this file.
pub unsafe fn is_packages(environment: SEXP) -> bool {
    // SAFETY: as for this function. Namespaces' imports and attached packages have names.
    unsafe {
        environment == sys::R_BaseEnv
            || sys::Rf_getAttrib(environment, sys::R_NameSymbol) != sys::R_NilValue
            || environment != sys::R_GlobalEnv
                && sys::R_IsNamespaceEnv(environment) == Rboolean::TRUE
    }
}

/// Looks through a promise that has been evaluated.
///
/// # Safety
/// See the top of this file.
pub unsafe fn content_of(mut bound: SEXP) -> Content {
    // SAFETY: only a promise is taken apart.
    unsafe {
        if sys::TYPEOF(bound) == SEXPTYPE::PROMSXP {
            let PromiseParts { code, environment, value } = sys::carlo_promise_parts(bound);
            if value.is_null() {
                return Content::Promise(code, environment);
            }
            bound = value;
        }
        if bound == sys::R_MissingArg { Content::Missing } else { Content::Value(bound) }
    }
}

/// An argument as it was written: the code of a promise, or else the value itself.
///
/// # Safety
/// See the top of this file.
pub unsafe fn written(argument: SEXP) -> SEXP {
    // SAFETY: only a promise is taken apart.
    unsafe {
        match sys::TYPEOF(argument) {
            SEXPTYPE::PROMSXP => sys::carlo_promise_parts(argument).code,
            _ => argument,
        }
    }
}

/// What `symbol` is bound to in `environment` itself.
///
/// # Safety
/// See the top of this file.
pub unsafe fn content_in(environment: SEXP, symbol: SEXP) -> Option<Content> {
    // SAFETY: the binding is read only if it exists and is not active.
    unsafe {
        if sys::R_existsVarInFrame(environment, symbol) == Rboolean::FALSE {
            return None;
        }
        if sys::R_BindingIsActive(symbol, environment) == Rboolean::TRUE {
            return Some(Content::Active);
        }
        Some(match content_of(sys::Rf_findVarInFrame(environment, symbol)) {
            Content::Promise(..) if is_packages(environment) => {
                Content::Value(sys::Rf_eval(symbol, environment))
            }
            content => content,
        })
    }
}

/// Where R would find a variable or a function, and what it would find.
///
/// # Safety
/// See the top of this file.
pub unsafe fn find(
    environment: SEXP,
    symbol: SEXP,
    wants_function: bool,
) -> Option<(SEXP, Content)> {
    // SAFETY: as for this function.
    unsafe {
        chain(environment).find_map(|home| {
            let content = match content_in(home, symbol)? {
                Content::Promise(..) if wants_function && !is_missing(home, symbol, false) => Content::Value(sys::Rf_eval(symbol, home)),
                content => content,
            };
            let is_data = matches!(content, Content::Value(value) if sys::Rf_isFunction(value) == Rboolean::FALSE);
            (!(wants_function && is_data)).then_some((home, content))
        })
    }
}

/// R's `missing()`, which is false for anything but an argument. An argument with a default counts
/// only if `by_default`.
///
/// # Safety
/// See the top of this file.
pub unsafe fn is_missing(environment: SEXP, symbol: SEXP, by_default: bool) -> bool {
    // SAFETY: as for this function. `missing()` is asked only of a name that is bound.
    unsafe {
        let is_default = match content_in(environment, symbol) {
            None | Some(Content::Active) => return false,
            Some(Content::Missing) => return true,
            Some(Content::Promise(_, own)) => own == environment,
            Some(Content::Value(_)) => true,
        };
        (by_default || !is_default) && asks_missing(environment, symbol)
    }
}

/// # Safety
/// See the top of this file. `symbol` must be bound in `environment` itself, or be one of its dots.
pub unsafe fn asks_missing(environment: SEXP, symbol: SEXP) -> bool {
    // SAFETY: as for this function.
    unsafe {
        let missing = sys::Rf_findVarInFrame(sys::R_BaseEnv, sys::Rf_install(c"missing".as_ptr()));
        let call = sys::Rf_protect(sys::call(missing, &[symbol]));
        let answer = sys::LOGICAL_ELT(sys::Rf_eval(call, environment), 0);
        sys::Rf_unprotect(1);
        answer == 1
    }
}

/// Where the `...` that an environment can see is, and its elements unless one of them is empty.
///
/// # Safety
/// See the top of this file.
pub unsafe fn dots(environment: SEXP) -> Option<(SEXP, Vec<Dot>)> {
    // SAFETY: the cells of `...` hold promises, values or the empty argument.
    unsafe {
        let home = chain(environment)
            .find(|&own| sys::R_existsVarInFrame(own, sys::R_DotsSymbol) == Rboolean::TRUE)?;
        let dot = |cell| {
            let code = written(sys::CAR(cell));
            (code != sys::R_MissingArg)
                .then(|| Dot { name: name_of(sys::TAG(cell)), variable: name_of(code) })
        };
        Some((
            home,
            sys::cells(sys::Rf_findVarInFrame(home, sys::R_DotsSymbol))
                .map(dot)
                .collect::<Option<_>>()?,
        ))
    }
}

/// An environment that a script has looked in. `None` is the one that it is run in.
pub type Place = Option<Handle>;

/// A fact that a compiled script relies on.
pub enum Guard {
    /// Where a name is found, and if a function was wanted, which it is.
    Name {
        from: Place,
        symbol: SEXP,
        wants_function: bool,
        home: Option<Place>,
        function: Option<Handle>,
    },
    Missing {
        symbol: SEXP,
        by_default: bool,
        answer: bool,
    },
    Dots {
        from: Place,
        dots: Option<Vec<Dot>>,
    },
    /// The script's environment, or the one around it, is this one.
    Environment {
        is_parent: bool,
        own: Handle,
    },
}

impl Guard {
    /// # Safety
    /// See the top of this file.
    pub unsafe fn holds(&self, script: SEXP) -> bool {
        let resolve = |place: &Place| place.as_ref().map_or(script, held::address);
        // SAFETY: as for this function. Symbols are never collected.
        unsafe {
            match self {
                Guard::Name { from, symbol, wants_function, home, function } => {
                    let found = find(resolve(from), *symbol, *wants_function);
                    found.map(|(home, _)| home) == home.as_ref().map(resolve)
                        && match (found, function) {
                            (Some((_, Content::Value(now))), Some(then)) => {
                                is_same_function(now, held::address(then))
                            }
                            (Some((_, Content::Active)), _) | (_, Some(_)) => false,
                            _ => true,
                        }
                }
                Guard::Missing { symbol, by_default, answer } => {
                    is_missing(script, *symbol, *by_default) == *answer
                }
                Guard::Dots { from, dots: then } => {
                    dots(resolve(from)).map(|(_, now)| now) == *then
                }
                Guard::Environment { is_parent, own } => {
                    held::address(own)
                        == if *is_parent { sys::get_parent_env(script) } else { script }
                }
            }
        }
    }
}

/// Whether two functions are one, or were made from the same code in the same place.
unsafe fn is_same_function(a: SEXP, b: SEXP) -> bool {
    // SAFETY: the parts are read only from closures.
    unsafe {
        let parts = |f| (sys::get_closure_formals(f), sys::body_of(f), sys::get_closure_env(f));
        a == b || [a, b].iter().all(|&f| sys::TYPEOF(f) == SEXPTYPE::CLOSXP) && parts(a) == parts(b)
    }
}

/// # Safety
/// See the top of this file.
pub unsafe fn place_of(environment: SEXP, script: Option<&Handle>) -> Place {
    // SAFETY: as for this function.
    (script.map(held::address) != Some(environment)).then(|| unsafe { hold(environment) })
}
