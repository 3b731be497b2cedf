//! Points where the density has no value. At a start that is an error. At a proposal it counts as
//! a density of zero, and is reported.

use crate::error::{Error, Result};
use crate::host::Context;
use crate::invalid;
use crate::show::show_number;
use crate::value::Value;
use serde::{Deserialize, Serialize};

/// Insists that a chain starts where the log density is finite. `place` names the start.
pub fn check_start(log_density: f64, label: &str, place: impl Fn() -> String) -> Result<()> {
    if log_density.is_finite() {
        return Ok(());
    }
    let (place, shown) = (place(), show_number(log_density));
    Err(match (log_density == f64::NEG_INFINITY, label.contains("log_density")) {
        (true, true) => invalid!(
            "`{label}` is -Inf at the start {place}, so the density is zero there. Choose an \
             `init` where it is positive."
        ),
        (true, false) => invalid!(
            "`{label}` is zero at the start {place}. Choose an `init` where it is positive, or \
             give `log_density` if it is only too small for a double."
        ),
        (false, _) => invalid!(
            "`{label}` is {shown} at the start {place}. Choose an `init` where the density is \
             positive and finite, with a value for every parameter that the function uses."
        ),
    })
}

/// Counts the points at which the log density was NaN or infinitely large.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Undefined {
    count: u64,
    first: Vec<f64>,
}

impl Undefined {
    /// Gives back `density`, or `zero` in place of a value that is no density.
    #[inline]
    pub fn screen(&mut self, density: f64, zero: f64, point: &[f64]) -> f64 {
        if density < f64::INFINITY {
            return density;
        }
        self.note(point);
        zero
    }

    #[cold]
    fn note(&mut self, point: &[f64]) {
        if self.count == 0 {
            self.first = point.to_vec();
        }
        self.count += 1;
    }

    pub fn fields(&self) -> [(&'static str, Value); 2] {
        [("undefined", (self.count as f64).into()), ("undefined_at", self.first.clone().into())]
    }
}

/// Counts the proposals at which R stopped in `chol()`, `solve()` or the like. Far from the mode a
/// sound model's matrix can be singular to rounding, and that should not end the run.
#[derive(Debug, Default)]
pub struct Failures(u64);

impl Failures {
    /// Gives back the density, or NaN in place of such a failure.
    #[inline(always)]
    pub fn as_nan(&mut self, density: Result<f64>, cx: &Context) -> Result<f64> {
        density.or_else(|error| self.recover(error, cx))
    }

    #[cold]
    fn recover(&mut self, error: Error, cx: &Context) -> Result<f64> {
        if error != Error::Jump || !cx.host()?.recover() {
            return Err(error);
        }
        self.0 += 1;
        Ok(f64::NAN)
    }

    /// The count since it was last taken.
    pub fn take(&mut self) -> u64 {
        std::mem::take(&mut self.0)
    }
}
