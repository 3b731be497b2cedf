//! The stream that the user's code draws from while R evaluates it. R's masks of `rnorm()` and the
//! rest come here, and run the code that a compiled call would.

use crate::convert::{Copier, symbol};
use crate::language::name_of;
use crate::lookup::{asks_missing, written};
use crate::settings::{Field, Setting};
use crate::sys;
use crate::unwind::Token;
use carlo_engine::runner::{Backend, Runner};
use carlo_engine::stream::{Key, Stream};
use carlo_engine::value::{Kind, Value};
use carlo_engine::{Error, lang};
use extendr_api::prelude::*;
use std::cell::RefCell;

thread_local! {
    static STREAM: RefCell<Option<Stream>> = const { RefCell::new(None) };
}

/// The stream of the job for which R is evaluating code, if there is one.
pub fn current_stream() -> Option<Stream> {
    STREAM.with_borrow(Clone::clone)
}

/// Puts another stream in force, and returns the one that was.
pub fn replace_stream(stream: Option<Stream>) -> Option<Stream> {
    STREAM.replace(stream)
}

/// Starts the stream again from a key, or only says whether there is one if `key` is `NULL`.
#[extendr]
fn rekey(key: Robj) -> bool {
    let key = Key::read(Field::new(&key, "key"));
    STREAM.with_borrow_mut(|stream| {
        stream.as_mut().map(|own| key.map(|key| *own = key.user_stream())).is_some()
    })
}

/// Draws for the call of a mask whose frame is `frame`. It gives the draws, or a list with what
/// more the mask must do, or `NULL` if there is no stream.
#[extendr]
fn stream_draw(name: &str, frame: Robj) -> Robj {
    if current_stream().is_none() {
        return ().into();
    }
    let (token, copier) = (Token::new(), Copier::default());
    // SAFETY: `protect` runs this on R's thread. The frame protects its dots, and each promise its
    // value. The arguments may draw, so the stream is taken after them.
    let drawn = token.protect(|| unsafe {
        let (mut args, mut is_whole) = (Vec::new(), true);
        for (cell, position) in
            sys::cells(sys::Rf_findVarInFrame(frame.get(), sys::R_DotsSymbol)).zip(1..)
        {
            // Only a name, which the empty argument is too, can be missing.
            let is_computed = sys::TYPEOF(written(sys::CAR(cell))) != sys::SEXPTYPE::SYMSXP;
            if !is_computed && asks_missing(frame.get(), symbol(&format!("..{position}"))) {
                is_whole = false;
            } else {
                args.push((
                    name_of(sys::TAG(cell)),
                    copier.import(sys::Rf_eval(sys::CAR(cell), frame.get()))?,
                ));
            }
        }
        let runner = Runner::new(None, 1, Backend::Threads);
        let mut cx = runner.context(Key([0; 2]));
        cx.user_stream = current_stream().ok_or(Error::Cancelled)?;
        let value = match if is_whole { lang::draw(name, &args, &mut cx)? } else { None } {
            Some((value, None)) if !matches!(value.kind, Kind::List | Kind::Null) => value,
            Some((value, warning)) => Value::record([
                ("value", value),
                ("warning", warning.map(Value::from).unwrap_or_default()),
            ]),
            None => Value::record([("seed", ((cx.user_stream.next_u64() >> 33) as f64).into())]),
        };
        replace_stream(Some(cx.user_stream));
        Ok(Robj::from_sexp(sys::Rf_protect(copier.export(&value)?)))
    });
    match drawn {
        Ok(value) => value,
        Err(Error::Invalid(message)) => list!(error = *message).into(),
        Err(_) => list!(jump = token.as_robj()).into(),
    }
}

extendr_module! {
    mod masks;
    fn rekey;
    fn stream_draw;
}
