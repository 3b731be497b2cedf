//! R's functions, natively. A builtin's evaluation and derivative sit together.
//!
//! A builtin handles only the cases it is sure of. For any other, and wherever R would warn or
//! stop, it *defers*, and R itself makes that one call.

mod assign;
mod attributes;
mod classed;
mod coerce;
mod collect;
mod combine;
mod dispatch;
mod distributions;
mod elementwise;
mod factorisation;
mod frames;
mod groups;
mod index;
mod inspect;
mod linear;
pub mod long_double;
mod math;
mod models;
mod moments;
pub mod operators;
mod ordering;
mod random;
mod reduce;
mod search;
mod sequence;
mod statistics;
mod strings;
mod subscript;
mod tails;
mod triangular;
mod virtuals;

pub use collect::Collector;
pub use dispatch::dispatch;
pub use distributions::{DensityShortcut, Distribution, Role, Signature};
pub use elementwise::{
    Attributes, Binary, Elementwise, MAX_ARITY, Returns, Unary, apply, recycled,
};
pub use index::item_position;
pub use random::draw;

use super::machine::Holder;
use super::matching::Matched;
use super::program::Cell;
use crate::error::Error;
use crate::host::Context;
use crate::value::{Kind, Text, Value};
use dispatch::inside;
use std::any::Any;
use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

/// Why native code did not finish a call.
pub enum Miss {
    Defer,
    Error(Error),
}

pub type Outcome<T = ()> = Result<T, Miss>;

impl From<Error> for Miss {
    fn from(error: Error) -> Self {
        Miss::Error(error)
    }
}

/// Defers unless `condition` holds.
#[inline]
pub fn require(condition: bool) -> Outcome {
    if condition { Ok(()) } else { Err(Miss::Defer) }
}

pub type Evaluate = fn(&mut Call, &mut Value) -> Outcome;

pub struct Builtin {
    pub name: &'static str,
    /// R's formals, separated by spaces. Those after a `|` are always left to R.
    pub formals: &'static str,
    pub evaluate: Evaluate,
    /// Turns the first argument, which the call no longer holds, into the result.
    pub update: Option<Evaluate>,
    pub derivative: Derivative,
    /// Whether its result may hold its arguments, which are then shared rather than copied.
    pub keeps: bool,
    pub is_random: bool,
    pub on_numbers: Option<OnNumbers>,
}

/// What a builtin does if its arguments are unnamed, and are numbers with no attributes.
#[derive(Clone, Copy)]
pub enum OnNumbers {
    /// It makes one number of one vector. Only a finite result counts.
    Summarises(Returns, fn(&[f64]) -> f64),
    Concatenates,
}

#[derive(Clone, Copy)]
pub enum Derivative {
    /// The result depends only on the arguments' types, sizes and names.
    Unaffected,
    /// The result does not change with small changes in the arguments.
    Zero,
    /// The result's numbers are copies from these formals, and from `...` if that is set. Running
    /// the builtin on the numbers' identities tells which went where.
    Moves { formals: &'static [usize], dots: bool },
    /// Adds to `into` the adjoint of argument `wrt`, given that of the result. If it defers,
    /// the call is made again with differences.
    Pullback(fn(&Pullback, wrt: usize, into: &mut [f64]) -> Outcome),
    /// By central differences of this one call.
    Differences,
}

/// A finished call, on the way back.
pub struct Pullback<'a> {
    /// The formals that were given, then the dots.
    pub args: &'a [Arc<Value>],
    pub result: &'a Value,
    pub adjoint: &'a [f64],
}

impl Builtin {
    const fn new(name: &'static str, formals: &'static str, evaluate: Evaluate) -> Self {
        let (update, derivative, on_numbers) = (None, Derivative::Differences, None);
        let (keeps, is_random) = (false, false);
        Self { name, formals, evaluate, update, derivative, keeps, is_random, on_numbers }
    }

    const fn structural(self) -> Self {
        Self { derivative: Derivative::Unaffected, ..self }
    }

    const fn flat(self) -> Self {
        Self { derivative: Derivative::Zero, ..self }
    }

    const fn moving(self, formals: &'static [usize]) -> Self {
        Self { derivative: Derivative::Moves { formals, dots: false }, ..self }
    }

    const fn moving_dots(self, formals: &'static [usize]) -> Self {
        Self { derivative: Derivative::Moves { formals, dots: true }, ..self }
    }

    const fn pulling(self, pullback: fn(&Pullback, usize, &mut [f64]) -> Outcome) -> Self {
        Self { derivative: Derivative::Pullback(pullback), ..self }
    }

    const fn updating(self, update: Evaluate) -> Self {
        Self { update: Some(update), ..self }
    }

    const fn summarising(self, returns: Returns, f: fn(&[f64]) -> f64) -> Self {
        Self { on_numbers: Some(OnNumbers::Summarises(returns, f)), ..self }
    }

    const fn concatenating(self) -> Self {
        Self { on_numbers: Some(OnNumbers::Concatenates), ..self }
    }

    const fn keeping(self) -> Self {
        Self { keeps: true, ..self }
    }

    const fn random(self) -> Self {
        Self { is_random: true, ..self.flat() }
    }
}

/// A call in progress.
pub struct Call<'a, 'cx> {
    pub slots: &'a [Holder],
    pub args: &'a Matched<Cell>,
    pub cx: &'a mut Context<'cx>,
    /// Whatever this call site kept from its last call.
    pub cache: &'a mut Option<Box<dyn Any>>,
    pub scratch: &'a mut Vec<f64>,
    pub positions: &'a mut Vec<usize>,
    pub is_loose: bool,
    /// The longest result to make from nothing. Constant folding sets it low.
    pub max_len: usize,
    /// Set to give this as the result, with no copy.
    pub shared_result: Option<Arc<Value>>,
    /// Set to have R give one of its own warnings, once the result is made.
    pub warning: Option<&'static str>,
}

/// R's warning for a NaN that is made from numbers.
pub const NAN_WARNING: &str = "NaNs produced";

/// Buffers that any call may use.
#[derive(Default)]
pub struct Scratch {
    numbers: Vec<f64>,
    positions: Vec<usize>,
}

impl<'a, 'cx> Call<'a, 'cx> {
    #[inline(always)]
    pub fn new(
        slots: &'a [Holder],
        args: &'a Matched<Cell>,
        cx: &'a mut Context<'cx>,
        cache: &'a mut Option<Box<dyn Any>>,
        scratch: &'a mut Scratch,
    ) -> Self {
        let Scratch { numbers: scratch, positions } = scratch;
        let (is_loose, max_len, shared_result, warning) = (false, 1 << 52, None, None);
        Self {
            slots,
            args,
            cx,
            cache,
            scratch,
            positions,
            is_loose,
            max_len,
            shared_result,
            warning,
        }
    }

    /// An argument, to be held by the result of a builtin that [keeps](Builtin::keeps) them.
    fn kept(&self, index: usize) -> Outcome<Arc<Value>> {
        let holder = &self.slots[*self.args.get(index).ok_or(Miss::Defer)? as usize];
        check_nesting(holder.get())?;
        Ok(holder.share()?)
    }

    /// Gives a long first argument back with no copy, as R does, if it `is_unchanged`.
    fn gives_back(&mut self, is_unchanged: impl FnOnce(&Value) -> bool) -> Outcome<bool> {
        const LONG: usize = 1024;
        let first = self.value(0)?;
        let gives_back = first.numbers.len() > LONG && is_unchanged(first);
        self.shared_result = gives_back.then(|| self.kept(0)).transpose()?;
        Ok(gives_back)
    }

    #[inline]
    fn optional(&self, index: usize) -> Option<&'a Value> {
        self.args.get(index).map(|&slot| self.slots[slot as usize].get())
    }

    #[inline]
    fn value(&self, index: usize) -> Outcome<&'a Value> {
        self.optional(index).ok_or(Miss::Defer)
    }

    /// A logical, integer or double argument.
    #[inline]
    fn numbers(&self, index: usize) -> Outcome<&'a Value> {
        self.optional(index).filter(|value| value.kind.is_number()).ok_or(Miss::Defer)
    }

    /// One finite number.
    #[inline]
    fn number(&self, index: usize) -> Outcome<f64> {
        self.value(index)?.as_number().filter(|x| x.is_finite()).ok_or(Miss::Defer)
    }

    #[inline]
    fn flag(&self, index: usize, default: bool) -> Outcome<bool> {
        if self.args.get(index).is_none() { Ok(default) } else { Ok(self.number(index)? != 0.0) }
    }

    /// A whole number that is not negative, if the argument was given.
    #[inline]
    fn count(&self, index: usize) -> Outcome<Option<usize>> {
        let Some(value) = self.optional(index) else { return Ok(None) };
        require(value.kind != Kind::Logical)?;
        as_count(self.number(index)?).map(Some)
    }

    #[inline]
    fn dots(&self) -> impl ExactSizeIterator<Item = &'a Value> + Clone + use<'a> {
        let slots = self.slots;
        self.args.dots.iter().map(move |&(_, slot)| slots[slot as usize].get())
    }

    fn dot_names(&self) -> impl Iterator<Item = Option<&'a Text>> + use<'a> {
        self.args.dots.iter().map(|(name, _)| name.as_ref())
    }

    /// The formals that were given, then the dots.
    fn all(&self) -> impl Iterator<Item = &'a Value> + use<'a> {
        let slots = self.slots;
        self.args.iter().map(move |&slot| slots[slot as usize].get())
    }

    /// Lends `body` this call with other values for some arguments. `other` is asked about each,
    /// and is told its position among all the formals followed by the dots.
    fn again(
        &mut self,
        mut other: impl FnMut(usize, &Value) -> Outcome<Option<Arc<Value>>>,
        body: impl FnOnce(&mut Call) -> Outcome,
    ) -> Outcome {
        let formals = self.args.formals.iter().map(Option::is_some);
        let mut positions = formals.chain(std::iter::repeat(true)).zip(0..).filter(|given| given.0);
        let mut slots = Vec::new();
        let args = self.args.try_map(|&cell| -> Outcome<Cell> {
            let (own, (_, position)) =
                (&self.slots[cell as usize], positions.next().unwrap_or_default());
            slots.push(Holder::sharing(
                other(position, own.get())?.map_or_else(|| own.share(), Ok)?,
            ));
            Ok(slots.len() as Cell - 1)
        })?;
        self.with_arguments(&slots, &args, body)
    }

    fn with_arguments(
        &mut self,
        slots: &[Holder],
        args: &Matched<Cell>,
        body: impl FnOnce(&mut Call) -> Outcome,
    ) -> Outcome {
        let mut call = Call {
            slots,
            args,
            cx: self.cx,
            cache: self.cache,
            scratch: self.scratch,
            positions: self.positions,
            is_loose: self.is_loose,
            max_len: self.max_len,
            shared_result: None,
            warning: None,
        };
        body(&mut call)?;
        (self.shared_result, self.warning) = (call.shared_result, call.warning);
        Ok(())
    }

    /// What this call site keeps between calls, made by `first` the first time.
    fn remember<T: 'static>(&mut self, first: impl FnOnce() -> T) -> &mut T {
        remembered(self.cache, first)
    }

    /// [`Value::reset`], for a length that may be far more than the arguments'.
    #[inline]
    fn make<'v>(&self, out: &'v mut Value, kind: Kind, len: usize) -> Outcome<&'v mut [f64]> {
        if len > self.max_len {
            return Err(crate::invalid!("Cannot make a vector of {len} values.").into());
        }
        Ok(out.reset(kind, len)?)
    }
}

fn remembered<T: 'static>(cache: &mut Option<Box<dyn Any>>, first: impl FnOnce() -> T) -> &mut T {
    let kept = cache.get_or_insert_with(|| Box::new(first()));
    kept.downcast_mut().expect("a call site keeps one type")
}

/// Leaves it to R to put a deep list into another: dropping a very deep one would overflow the stack.
#[inline]
fn check_nesting(item: &Value) -> Outcome {
    require(item.kind != Kind::List || !item.is_deeper_than(crate::value::MAX_DEPTH))
}

#[inline]
fn as_count(x: f64) -> Outcome<usize> {
    let count = x as i64;
    if (0..1 << 52).contains(&count) && count as f64 == x {
        Ok(count as usize)
    } else {
        Err(Miss::Defer)
    }
}

/// How the compiler treats a function that it knows by name.
#[derive(Clone, Copy)]
pub enum Entry {
    Builtin(&'static Builtin),
    Unary(&'static Unary),
    Binary(&'static Binary),
    Distribution(Role, &'static Signature),
}

impl Entry {
    pub fn is_random(self) -> bool {
        matches!(
            self,
            Entry::Distribution(Role::Random, _) | Entry::Builtin(Builtin { is_random: true, .. })
        )
    }
}

pub static ENTRIES: LazyLock<HashMap<&'static str, Entry>> = LazyLock::new(|| {
    let builtins = [
        assign::BUILTINS,
        attributes::BUILTINS,
        classed::BUILTINS,
        coerce::BUILTINS,
        collect::BUILTINS,
        combine::BUILTINS,
        factorisation::BUILTINS,
        frames::BUILTINS,
        groups::BUILTINS,
        index::BUILTINS,
        inspect::BUILTINS,
        linear::BUILTINS,
        models::BUILTINS,
        moments::BUILTINS,
        ordering::BUILTINS,
        random::BUILTINS,
        reduce::BUILTINS,
        search::BUILTINS,
        strings::BUILTINS,
        sequence::BUILTINS,
        statistics::BUILTINS,
        triangular::BUILTINS,
        virtuals::BUILTINS,
    ];
    let binaries = operators::BINARIES.iter().copied().chain(math::BINARIES);
    let unaries = operators::UNARIES.iter().copied().chain(math::UNARIES);
    (builtins.into_iter().flatten().map(|b| (b.name, Entry::Builtin(b))))
        .chain(unaries.map(|f| (f.name, Entry::Unary(f))))
        .chain(binaries.map(|f| (f.name, Entry::Binary(f))))
        .chain(distributions::entries())
        .collect()
});
