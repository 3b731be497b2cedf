//! The plans for a program's value, or for its value and gradient.
//!
//! A plan and the machine round differently, and a seed must give the same chain however its work is
//! shared out. So which of them serves a point may not depend on the points that came before. Runs
//! are therefore traced only at a few fixed points, around the function's example.

use super::tracing::Trace;
use crate::error::Result;
use crate::host::Context;
use crate::lang::builtins::Miss;
use crate::lang::machine::Machine;
use crate::value::Value;

/// How far from the example runs are traced. The example comes last, since it is often a special
/// point such as zero.
const SHIFTS: [f64; 3] = [0.02, -0.02, 0.0];
/// The machine finds a value alone as quickly as a plan of fewer terms does.
const MIN_SIZE_FOR_VALUE: usize = 200;

#[derive(Default)]
pub struct Plans<'p> {
    dim: usize,
    traces: Vec<Trace<'p>>,
}

impl<'p> Plans<'p> {
    /// Leaves the machine with some other input, but has no effect that the user could see.
    pub fn new(
        machine: &mut Machine<'p>,
        example: &Value,
        wants_gradient: bool,
        cx: &mut Context,
    ) -> Result<Self> {
        let mut plans = Self { dim: example.numbers.len(), traces: Vec::new() };
        let mut slopes = vec![0.0; if wants_gradient { plans.dim } else { 0 }];
        for shift in SHIFTS {
            let point = shifted(&example.numbers, shift);
            if plans.run(&point, &mut slopes, cx)?.is_some() {
                continue;
            }
            machine.change_input(0, |input| {
                *input = Value { numbers: point.clone(), ..example.clone() }
            })?;
            let mut trace = match Trace::new(machine, plans.dim, wants_gradient, cx) {
                Ok(Some(trace)) if wants_gradient || trace.size >= MIN_SIZE_FOR_VALUE => trace,
                Ok(_) => break,
                Err(Miss::Defer) => continue,
                Err(Miss::Error(error)) => return Err(error),
            };
            // The algebra is exact but its rounding is not, so a plan must first repeat the machine.
            let values = trace.run(&point, &mut slopes, cx)?.zip(machine.number());
            if values.is_some_and(|(own, value)| (own - value).abs() <= 1e-6 * own.abs().max(1.0)) {
                plans.traces.push(trace);
            }
        }
        Ok(plans)
    }

    /// The value at `point`, if a plan holds there.
    #[inline]
    pub fn run(
        &mut self,
        point: &[f64],
        gradient: &mut [f64],
        cx: &mut Context,
    ) -> Result<Option<f64>> {
        for trace in self.traces.iter_mut().filter(|_| point.len() == self.dim) {
            if let Some(value) = trace.run(point, gradient, cx)? {
                return Ok(Some(value));
            }
        }
        Ok(None)
    }
}

/// Moves each coordinate by a different part of its size, which keeps it within most bounds.
fn shifted(point: &[f64], shift: f64) -> Vec<f64> {
    let size = |x: f64| if x == 0.0 { 1.0 } else { x.abs() };
    (1..).zip(point).map(|(k, &x)| x + shift * size(x) * libm::sin(f64::from(k))).collect()
}
