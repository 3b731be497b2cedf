//! What the engine's tests share: user functions made from closures, so that a method is tested
//! without R, and seeded statistical and property checks.

use crate::distribution::Target;
use crate::error::Result;
use crate::host::Context;
use crate::runner::{Backend, Runner};
use crate::stream::Stream;
use crate::user_fn::{Evaluator, UserFn};
use crate::value::Value;
use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

type Function = dyn Fn(&[Value], &mut Stream) -> Value + Sync;
type Gradient = dyn Fn(&[f64], &mut [f64]) + Sync;

/// A [`UserFn`] made from a Rust closure.
pub struct Closure {
    function: Box<Function>,
    gradient: Option<Box<Gradient>>,
}

impl Closure {
    /// A function of any arguments, which may draw from the stream of the user's code.
    pub fn new(function: impl Fn(&[Value], &mut Stream) -> Value + Sync + 'static) -> Self {
        Self { function: Box::new(function), gradient: None }
    }

    /// A function of one numeric vector that returns an `f64` or a `Vec<f64>`.
    pub fn of_point<T: Into<Value>>(function: impl Fn(&[f64]) -> T + Sync + 'static) -> Self {
        Self::new(move |args, _| function(&args[0].numbers).into())
    }

    /// `gradient` writes the slopes at its first argument to its second.
    pub fn with_gradient(self, gradient: impl Fn(&[f64], &mut [f64]) + Sync + 'static) -> Self {
        Self { gradient: Some(Box::new(gradient)), ..self }
    }

    pub fn into_density(self) -> Target {
        Target::from_function(Box::new(self), false)
    }

    pub fn into_log_density(self) -> Target {
        Target::from_function(Box::new(self), true)
    }
}

impl UserFn for Closure {
    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(ClosureEvaluator { closure: self, result: Value::default() })
    }

    fn is_compiled(&self) -> bool {
        true
    }

    fn has_gradient(&self) -> bool {
        self.gradient.is_some()
    }
}

struct ClosureEvaluator<'a> {
    closure: &'a Closure,
    result: Value,
}

impl Evaluator for ClosureEvaluator<'_> {
    fn call(&mut self, args: &mut [Value], cx: &mut Context) -> Result<&Value> {
        self.result = (self.closure.function)(args, &mut cx.user_stream);
        Ok(&self.result)
    }

    fn call_at(&mut self, point: &[f64], cx: &mut Context) -> Result<&Value> {
        self.call(&mut [point.to_vec().into()], cx)
    }

    fn label(&self) -> &str {
        "f"
    }

    fn gradient(&mut self, point: &[f64], gradient: &mut [f64], cx: &mut Context) -> Result<f64> {
        self.closure.gradient.as_ref().expect("the closure has a gradient")(point, gradient);
        self.at(point, cx)
    }
}

/// A runner on one thread, without R. Its `context()` serves code that needs no more.
pub fn runner() -> Runner<'static> {
    Runner::new(None, 1, Backend::Threads)
}

/// Insists that an estimate is within sampling error of the truth. A right one fails once in
/// 1.7 million seeds.
#[track_caller]
pub fn assert_within_error(estimate: f64, truth: f64, standard_error: f64) {
    assert!(
        (estimate - truth).abs() <= 5.0 * standard_error,
        "{estimate} is too far from {truth} for a standard error of {standard_error}"
    );
}

/// Runs `property`, which panics if it is false, on the same 64 inputs every time.
#[track_caller]
pub fn check_property<S: Strategy>(inputs: S, property: impl Fn(S::Value)) {
    let rng = TestRng::deterministic_rng(RngAlgorithm::XorShift);
    let outcome = TestRunner::new_with_rng(Config::with_cases(64), rng).run(&inputs, |input| {
        property(input);
        Ok(())
    });
    if let Err(failure) = outcome {
        panic!("{failure}");
    }
}
