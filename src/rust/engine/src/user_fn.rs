//! The user's function as algorithms see it, and the implementation that calls back into R.

use crate::error::{Error, Result};
use crate::host::Context;
use crate::host::world::Request;
use crate::invalid;
use crate::object::Handle;
use crate::show::show_point;
use crate::value::{Names, Text, Value};
use std::sync::Arc;

/// The user's function, compiled or left in R. Threads share it and each makes an evaluator.
pub trait UserFn: Sync {
    fn evaluator(&self) -> Box<dyn Evaluator + '_>;

    /// Whether it runs without R, apart from the odd call.
    fn is_compiled(&self) -> bool;

    /// Whether [`Evaluator::gradient`] can be used.
    fn has_gradient(&self) -> bool {
        false
    }

    /// A call in the user's code that R has had to make for gradient after gradient.
    fn call_slowing_gradient(&self) -> Option<&Handle> {
        None
    }
}

/// The ways to a compiled function's gradient, from the fastest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GradientRoute {
    Plan,
    Tape,
    Differences,
}

/// One thread's means of calling a [`UserFn`].
///
/// Arguments must have the types, lengths and names of the examples that the function was
/// prepared with. The point methods need a function of one numeric vector: they take the names
/// and type from its example.
pub trait Evaluator {
    /// Calls the function. `args` are lent, not changed: they come back as they were.
    fn call(&mut self, args: &mut [Value], cx: &mut Context) -> Result<&Value>;

    /// Calls the function on one point.
    fn call_at(&mut self, point: &[f64], cx: &mut Context) -> Result<&Value>;

    /// The argument through which the user gave the function, for messages.
    fn label(&self) -> &str;

    /// The function's value at one point, which must be one number.
    fn at(&mut self, point: &[f64], cx: &mut Context) -> Result<f64> {
        let mut out = [0.0];
        write_result_at(self, point, &mut out, cx)?;
        Ok(out[0])
    }

    /// Evaluates at `count` points laid end to end. Each must give `out.len() / count` numbers,
    /// which are laid end to end too. Much faster than a loop over [`Self::at`].
    fn at_each(
        &mut self,
        points: &[f64],
        count: usize,
        out: &mut [f64],
        cx: &mut Context,
    ) -> Result<()> {
        at_each_in_turn(self, points, count, out, cx)
    }

    /// Spends time now to speed up many calls of [`Self::gradient`], or else of [`Self::at`]. Their
    /// last digits may change.
    fn prepare(&mut self, _wants_gradient: bool, _cx: &mut Context) -> Result<()> {
        Ok(())
    }

    /// The value at one point, with its gradient written to `gradient`.
    fn gradient(
        &mut self,
        _point: &[f64],
        _gradient: &mut [f64],
        _cx: &mut Context,
    ) -> Result<f64> {
        Err(invalid!("`{}` has no compiled gradient.", self.label()))
    }

    /// How the last gradient was found.
    fn gradient_route(&self) -> Option<GradientRoute> {
        None
    }
}

/// [`Evaluator::at_each`], one point at a time.
pub fn at_each_in_turn<E: Evaluator + ?Sized>(
    evaluator: &mut E,
    points: &[f64],
    count: usize,
    out: &mut [f64],
    cx: &mut Context,
) -> Result<()> {
    if count == 0 {
        return Ok(());
    }
    let (dim, width) = (points.len() / count, out.len() / count);
    for i in 0..count {
        write_result_at(evaluator, &points[i * dim..][..dim], &mut out[i * width..][..width], cx)?;
    }
    Ok(())
}

/// Evaluates at `point`, insisting on exactly `out.len()` numbers.
pub fn write_result_at<E: Evaluator + ?Sized>(
    evaluator: &mut E,
    point: &[f64],
    out: &mut [f64],
    cx: &mut Context,
) -> Result<()> {
    write_named_result_at(evaluator, point, out, None, cx)
}

/// [`write_result_at`], for numbers that stand for `names`.
#[inline]
pub fn write_named_result_at<E: Evaluator + ?Sized>(
    evaluator: &mut E,
    point: &[f64],
    out: &mut [f64],
    names: Option<&Names>,
    cx: &mut Context,
) -> Result<()> {
    let value = evaluator.call_at(point, cx)?;
    if value.kind.is_number() && value.numbers.len() == out.len() {
        out.copy_from_slice(&value.numbers);
        return check_order(value, names, "sampler");
    }
    let found = value.describe();
    Err(wrong_result(evaluator.label(), point, out.len(), &found))
}

/// Fails if `value` has the `expected` names in another order. Whether they or the positions are
/// meant is then anyone's guess. `who` names the function.
#[inline]
pub fn check_order(value: &Value, expected: Option<&Names>, who: &str) -> Result<()> {
    match (&value.names, expected) {
        (Some(found), Some(expected)) if found != expected => reordering(found, expected, who),
        _ => Ok(()),
    }
}

#[inline(never)]
fn reordering(found: &[Text], expected: &[Text], who: &str) -> Result<()> {
    let is_within = |some: &[Text], all: &[Text]| some.iter().all(|name| all.contains(name));
    if !is_within(found, expected) || !is_within(expected, found) {
        return Ok(());
    }
    let (found, expected) = (found.join(", "), expected.join(", "));
    Err(invalid!(
        "`{who}` returned its values in the order {found}, not {expected}. Keep to one order, or \
         use `unname()` if their positions are what counts."
    ))
}

pub(crate) fn wrong_result(label: &str, point: &[f64], count: usize, found: &str) -> Error {
    let wanted = if count == 1 { "one number".into() } else { format!("{count} numbers") };
    invalid!("`{label}` must return {wanted}, but at {} it returned {found}.", show_point(point))
}

/// A function that runs in R.
pub struct Callback {
    /// The call of it, which takes the method's arguments before its own, and where that is made.
    pub call: Handle,
    pub environment: Handle,
    pub label: String,
    /// The first argument, for the methods that take points.
    pub example: Value,
    /// Whether only the numbers in its value are wanted, whatever their class.
    pub wants_numbers: bool,
}

impl UserFn for Callback {
    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        let point = [self.example.clone()];
        Box::new(CallbackEvaluator { callback: self, point, result: Arc::default() })
    }

    fn is_compiled(&self) -> bool {
        false
    }
}

impl Callback {
    fn call_with(&self, first: &[Value], cx: &mut Context) -> Result<Arc<Value>> {
        let request = Request::Evaluate { code: &self.call, environment: &self.environment, first };
        let value = cx.seeded_host()?.world().value_of(request, Some(&mut cx.user_stream))?;
        Ok(value.unclassed_numbers().filter(|_| self.wants_numbers).map_or(value, Arc::new))
    }
}

struct CallbackEvaluator<'a> {
    callback: &'a Callback,
    point: [Value; 1],
    result: Arc<Value>,
}

impl Evaluator for CallbackEvaluator<'_> {
    fn call(&mut self, args: &mut [Value], cx: &mut Context) -> Result<&Value> {
        self.result = self.callback.call_with(args, cx)?;
        Ok(&self.result)
    }

    fn call_at(&mut self, point: &[f64], cx: &mut Context) -> Result<&Value> {
        point.clone_into(&mut self.point[0].numbers);
        self.result = self.callback.call_with(&self.point, cx)?;
        Ok(&self.result)
    }

    fn label(&self) -> &str {
        &self.callback.label
    }
}
