//! Reads R's language objects as the compiler's syntax trees.

use crate::convert::{self, Classes};
use crate::session::Session;
use crate::sys::{self, SEXP, SEXPTYPE};
use carlo_engine::host::Handle;
use carlo_engine::lang::syntax::{Arg, Call, Definition, Expr};
use carlo_engine::value::Text;
use carlo_engine::{Error, Result};
use extendr_api::prelude::*;
use std::rc::Rc;

/// The deepest nesting that is read, and the native stack that compiling so deep can take.
const MAX_DEPTH: usize = 250;
const STACK_NEEDED: usize = 3 << 20;

pub fn read_expression(session: &Session, expression: &Robj) -> Result<Expr> {
    // SAFETY: `protect` runs this on R's thread, and `expression` protects all that is in it.
    session.token().protect(|| unsafe {
        sys::R_CheckStack2(STACK_NEEDED);
        read(session, expression.get(), 0)
    })
}

/// A function, from the call `function(formals) body`.
pub fn read_definition(session: &Session, source: &Robj) -> Result<Rc<Definition>> {
    match read_expression(session, source)? {
        Expr::Function(definition) => Ok(definition),
        _ => Err(Error::Unsupported("a function is malformed".into())),
    }
}

unsafe fn read(session: &Session, object: SEXP, depth: usize) -> Result<Expr> {
    if depth > MAX_DEPTH {
        return Err(Error::Unsupported("it is very deeply nested. Split the expression up".into()));
    }
    // SAFETY: each accessor is used on its own type.
    unsafe {
        Ok(match sys::TYPEOF(object) {
            SEXPTYPE::SYMSXP if object == sys::R_MissingArg => Expr::Empty,
            SEXPTYPE::SYMSXP => Expr::Symbol(name_of(object)),
            SEXPTYPE::LANGSXP if is_definition(object) => {
                let formals = read_args(session, sys::CAR(sys::CDR(object)), depth)?.into_iter();
                let formals =
                    formals.map(|arg| (arg.name.unwrap_or_default(), arg.value)).collect();
                let body = read(session, sys::CAR(sys::CDR(sys::CDR(object))), depth + 1)?;
                let source: Option<Handle> = Some(session.hold(Robj::from_sexp(object)));
                Expr::Function(Rc::new(Definition { formals, body, source }))
            }
            SEXPTYPE::LANGSXP => {
                let function = read(session, sys::CAR(object), depth + 1)?;
                Expr::Call(Rc::new(Call {
                    function,
                    args: read_args(session, sys::CDR(object), depth)?,
                }))
            }
            _ => convert::from_r(object, Classes::Refuse)?.into(),
        })
    }
}

unsafe fn is_definition(call: SEXP) -> bool {
    // SAFETY: `call` is a call, whose second cell is read only if it has three.
    unsafe {
        sys::CAR(call) == sys::R_FunctionSymbol
            && sys::Rf_xlength(call) >= 3
            && matches!(sys::TYPEOF(sys::CAR(sys::CDR(call))), SEXPTYPE::LISTSXP | SEXPTYPE::NILSXP)
    }
}

unsafe fn read_args(session: &Session, mut cell: SEXP, depth: usize) -> Result<Vec<Arg>> {
    let mut args = Vec::new();
    // SAFETY: `cell` walks a pairlist to its end.
    unsafe {
        while cell != sys::R_NilValue {
            let tag = sys::TAG(cell);
            let name = (sys::TYPEOF(tag) == SEXPTYPE::SYMSXP).then(|| name_of(tag));
            args.push(Arg { name, value: read(session, sys::CAR(cell), depth + 1)? });
            cell = sys::CDR(cell);
        }
    }
    Ok(args)
}

unsafe fn name_of(symbol: SEXP) -> Text {
    // SAFETY: a symbol's print name is a string that lives as long as R.
    unsafe { convert::text_of(sys::PRINTNAME(symbol)) }
}
