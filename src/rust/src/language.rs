//! Reads R's language objects as the compiler's syntax trees.

use crate::convert::{self, Copier};
use crate::held::hold;
use crate::sys::{self, SEXP, SEXPTYPE};
use carlo_engine::Error;
use carlo_engine::host::syntax::{Arg, Call, Definition, Expr};
use carlo_engine::value::Text;
use std::rc::Rc;

/// The deepest nesting that is read. R runs code that is deeper.
const MAX_DEPTH: usize = 250;

/// `None` for code that cannot be read.
type Read<T> = Result<T, Option<Error>>;

/// # Safety
/// `code` must be protected, on R's thread, inside `Token::protect`.
pub unsafe fn read_expression(copier: &Copier, code: SEXP) -> carlo_engine::Result<Option<Expr>> {
    // SAFETY: as for this function.
    unsafe { read(copier, code, 0) }.map(Some).or_else(|error| error.map_or(Ok(None), Err))
}

unsafe fn read(copier: &Copier, object: SEXP, depth: usize) -> Read<Expr> {
    // SAFETY: each accessor is used on its own type.
    unsafe {
        Ok(match sys::TYPEOF(object) {
            _ if depth > MAX_DEPTH => return Err(None),
            SEXPTYPE::SYMSXP if object == sys::R_MissingArg => Expr::Empty,
            SEXPTYPE::SYMSXP => Expr::Symbol(name_of(object).ok_or(None)?),
            SEXPTYPE::LANGSXP if is_definition(object) => {
                let formals = read_args(copier, sys::CAR(sys::CDR(object)), depth)?.into_iter();
                let formals =
                    formals.map(|arg| (arg.name.unwrap_or_default(), arg.value)).collect();
                let body = read(copier, sys::CAR(sys::CDR(sys::CDR(object))), depth + 1)?;
                Expr::Function(Rc::new(Definition { formals, body, source: hold(object) }))
            }
            SEXPTYPE::LANGSXP => {
                let function = read(copier, sys::CAR(object), depth + 1)?;
                let args = read_args(copier, sys::CDR(object), depth)?;
                Expr::Call(Rc::new(Call { function, args, source: hold(object) }))
            }
            SEXPTYPE::PROMSXP | SEXPTYPE::BCODESXP => return Err(None),
            _ => Expr::Constant(copier.import(object)?),
        })
    }
}

/// # Safety
/// `call` must be a protected call, on R's thread.
pub unsafe fn is_definition(call: SEXP) -> bool {
    // SAFETY: the second cell is read only if there are three.
    unsafe {
        sys::CAR(call) == sys::R_FunctionSymbol
            && sys::Rf_xlength(call) >= 3
            && matches!(sys::TYPEOF(sys::CAR(sys::CDR(call))), SEXPTYPE::LISTSXP | SEXPTYPE::NILSXP)
    }
}

unsafe fn read_args(copier: &Copier, list: SEXP, depth: usize) -> Read<Vec<Arg>> {
    // SAFETY: `list` is a protected pairlist, whose tags are symbols or NULL.
    unsafe {
        let arg = |cell| {
            let name =
                (sys::TAG(cell) != sys::R_NilValue).then(|| name_of(sys::TAG(cell)).ok_or(None));
            Ok(Arg { name: name.transpose()?, value: read(copier, sys::CAR(cell), depth + 1)? })
        };
        sys::cells(list).map(arg).collect()
    }
}

/// # Safety
/// Must run on R's thread, inside `Token::protect`.
pub unsafe fn name_of(symbol: SEXP) -> Option<Text> {
    // SAFETY: a symbol's print name is a string that lives as long as R.
    unsafe {
        (sys::TYPEOF(symbol) == SEXPTYPE::SYMSXP)
            .then(|| convert::text_of(sys::PRINTNAME(symbol)))?
    }
}
