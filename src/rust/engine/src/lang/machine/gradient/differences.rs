//! Slopes by finite differences, for what has no formula.

use crate::host::Context;
use crate::lang::builtins::{Elementwise, MAX_ARITY, Outcome, recycled};

/// The cube root of the machine epsilon, at which a central difference errs least.
const STEP: f64 = 6e-6;

/// Small enough that a tiny positive number stays positive.
pub fn step_size(x: f64) -> f64 {
    let h = STEP * x.abs().max(1e-2);
    if x == 0.0 { h } else { h.min(x.abs() / 4.0).max(1e-300) }
}

/// `x` a step up or down.
pub fn moved(x: f64, sign: f64) -> f64 {
    if x.is_finite() { x + sign * step_size(x) } else { x }
}

/// The slope from values at `x - h`, `x` and `x + h`. At the edge of a domain it is one-sided, and a
/// value that does not move has none even if it is infinite.
pub fn slope_from([below, here, above]: [f64; 3], h: f64) -> f64 {
    match (below.is_finite(), above.is_finite()) {
        _ if below == above => 0.0,
        (true, false) => (here - below) / h,
        (false, true) => (above - here) / h,
        _ => (above - below) / (2.0 * h),
    }
}

/// The slope at `x` of a function whose value there is `here`.
pub fn central_difference<E>(
    x: f64,
    here: f64,
    mut f: impl FnMut(f64) -> Result<f64, E>,
) -> Result<f64, E> {
    let h = step_size(x);
    Ok(slope_from([f(x - h)?, here, f(x + h)?], h))
}

/// [`Elementwise::slopes`], or else differences of all the elements at once.
#[inline]
pub fn slopes(
    function: &dyn Elementwise,
    args: &[&[f64]],
    results: &[f64],
    wrt: usize,
    out: &mut [f64],
    cx: &Context,
) -> Outcome {
    if function.slopes(args, results, wrt, out) {
        return Ok(());
    }
    let mut below = vec![0.0; out.len()];
    for (sign, values) in [(-1.0, &mut below[..]), (1.0, out)] {
        let shifted: Vec<f64> = args[wrt].iter().map(|&x| moved(x, sign)).collect();
        let columns: [&[f64]; MAX_ARITY] =
            std::array::from_fn(|k| if k == wrt { &shifted } else { args[k.min(args.len() - 1)] });
        function.many(&columns[..args.len()], values, false, cx)?;
    }
    for (i, slope) in out.iter_mut().enumerate() {
        *slope =
            slope_from([below[i], recycled(results, i), *slope], step_size(recycled(args[wrt], i)));
    }
    Ok(())
}
