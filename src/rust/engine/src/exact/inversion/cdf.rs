//! The inverse of the user's own distribution function, which may have flat parts and jumps.

use super::Table;
use super::fit::{Fit, Knot, not_monotone};
use crate::distribution::Inverse;
use crate::error::Result;
use crate::host::Context;
use crate::invalid;
use crate::numeric::floats::{TINY, above, below, sort_distinct};
use crate::show::show_number;
use crate::user_fn::{Evaluator, UserFn};

/// What rounding does to a probability near one.
const ROUNDING: f64 = 1e-15;
/// Falls and overshoots up to this size are put down to numerical error in the function.
const MOST_NOISE: f64 = 1e-5;
/// Base R's discrete distribution functions jump this far before each whole number.
const BASE_R_FUZZ: f64 = 1e-7;
/// Parts into which each doubling of the range is cut, to check that the function rises.
const PARTS: usize = 16;

/// Tabulates `function` between the bounds. It rises from `floor` to `floor + 1`: minus an upper
/// tail, which keeps its precision far to the right, has a floor of -1.
pub fn from_cdf(
    function: &dyn UserFn,
    floor: f64,
    (lower, upper): (f64, f64),
    cx: &mut Context,
) -> Result<Table> {
    let mut cdf =
        UserCdf { evaluator: function.evaluator(), floor, bounds: (lower, upper), shortfall: 0.0 };
    let start = 0f64.clamp(lower, upper);
    let start = Knot { x: start, u: cdf.at(start, cx)? };
    let mut knots = cdf.walk(start, lower, -1.0, cx)?;
    knots.reverse();
    knots.pop();
    knots.extend(cdf.walk(start, upper, 1.0, cx)?);
    let (first, last) = (knots[0], knots[knots.len() - 1]);
    let bottom = if lower.is_finite() { cdf.just_before(first, cx)? } else { first.u };
    let total = last.u - bottom;
    let rounding = ROUNDING * bottom.abs().max(last.u.abs()) / total;

    let parts = |pair: &[Knot]| {
        let (from, width) = (pair[0].x, pair[1].x - pair[0].x);
        (0..PARTS).map(move |i| from + width * (i as f64 / PARTS as f64))
    };
    let mut xs: Vec<f64> = knots.windows(2).flat_map(parts).chain([last.x]).collect();
    sort_distinct(&mut xs);
    let us = cdf.at_each(&xs, cx)?;
    let mut knots: Vec<Knot> = xs.iter().zip(us).map(|(&x, u)| Knot { x, u }).collect();
    knots.windows(2).try_for_each(|pair| check_rise(pair[0], pair[1]))?;
    if !(total > 0.0 && rounding < 1e-8) {
        let [lower, upper, total] = [lower, upper, total].map(show_number);
        return Err(invalid!(
            "`cdf` rises by {total} from `lower` = {lower} to `upper` = {upper}, too little to \
             invert. For a far tail, give `log_density`."
        ));
    }
    knots.iter_mut().for_each(|knot| knot.u = (knot.u - bottom) / total);
    knots.insert(0, Knot { x: first.x, u: 0.0 });
    let mut scaled = |xs: &[f64], cx: &mut Context| {
        Ok(cdf.at_each(xs, cx)?.iter().map(|u| (u - bottom) / total).collect())
    };
    let mut fit = Fit::new(&mut scaled, knots, (rounding, MOST_NOISE), cx)?;
    for piece in fit.pieces.iter_mut().filter(|piece| piece.x_start == piece.x_end) {
        let whole = piece.x_end.ceil();
        if (whole - piece.x_end - BASE_R_FUZZ).abs() <= 4.0 * f64::EPSILON * whole.abs().max(1.0) {
            (piece.x_start, piece.x_end) = (whole + 0.0, whole + 0.0);
        }
    }
    // A tail that merely fades to within rounding of its limit does not end the support.
    let inverse = Inverse::new(fit.pieces.clone())?;
    let spread = inverse.quantile(0.9) - inverse.quantile(0.1);
    let end = |x: f64, u: f64, bound: f64| {
        if (inverse.quantile(u) - x).abs() <= 0.01 * spread { x } else { bound }
    };
    let support = (
        end(fit.pieces[0].x_start, 1e-10, lower),
        end(fit.pieces[fit.pieces.len() - 1].x_end, 1.0 - 1e-10, upper),
    );
    let (pieces, u_error) = (fit.pieces, fit.u_error + cdf.shortfall / total);
    Ok(Table { pieces, u_error, log_total: libm::log(total), support, unexplained_nan: None })
}

fn check_rise(first: Knot, second: Knot) -> Result<()> {
    if first.u - second.u > MOST_NOISE { Err(not_monotone(first, second)) } else { Ok(()) }
}

struct UserCdf<'a> {
    evaluator: Box<dyn Evaluator + 'a>,
    floor: f64,
    bounds: (f64, f64),
    /// By how much it missed its limits.
    shortfall: f64,
}

impl UserCdf<'_> {
    fn at_each(&mut self, xs: &[f64], cx: &mut Context) -> Result<Vec<f64>> {
        let mut us = vec![0.0; xs.len()];
        for (xs, us) in xs.chunks(512).zip(us.chunks_mut(512)) {
            self.evaluator.at_each(xs, xs.len(), us, cx)?;
            cx.tick(100 * xs.len())?;
        }
        // A formula such as x * log(x) has only a limit at its bound.
        for (&x, u) in xs.iter().zip(&mut us).filter(|(_, u)| u.is_nan()) {
            let (lower, upper) = self.bounds;
            let inside = x.max(above(lower).max(lower + TINY)).min(below(upper).min(upper - TINY));
            *u = self.evaluator.at(&[inside], cx)?;
        }
        match xs.iter().zip(&us).find(|&(_, &u)| !self.is_probability(u)) {
            None => Ok(us),
            Some((&x, &u)) => Err(invalid!(
                "`cdf` must give probabilities, but at {} it is {}. If its formula holds only on \
                 a range, give `lower` and `upper`.",
                show_number(x),
                show_number(u - self.floor)
            )),
        }
    }

    fn at(&mut self, x: f64, cx: &mut Context) -> Result<f64> {
        Ok(self.at_each(&[x], cx)?[0])
    }

    fn is_probability(&self, u: f64) -> bool {
        (-MOST_NOISE..=1.0 + MOST_NOISE).contains(&(u - self.floor))
    }

    /// Goes from `start` in doubling steps to the bound, or until the function reaches its limit.
    fn walk(&mut self, start: Knot, bound: f64, sign: f64, cx: &mut Context) -> Result<Vec<Knot>> {
        let limit = self.floor + sign.max(0.0);
        // Near zero, probabilities keep their relative precision.
        let close = ROUNDING * if limit == 0.0 { 0.01 * start.u.abs() } else { 0.25 };
        let (mut knots, mut last, mut step) =
            (vec![start], start, 1f64.max(start.x.abs() / 1024.0));
        let gap = |knot: Knot| sign * (limit - knot.u);
        let mut earlier_gap = f64::INFINITY;
        while last.x != bound && step < 1e300 {
            // A function that uses `integrate()` stalls just short of its limit, and fails further out.
            let has_stalled = gap(last) < 1e-9 && gap(last) >= earlier_gap && limit != 0.0;
            if bound.is_infinite() && (gap(last) <= close || has_stalled) {
                break;
            }
            let x = if sign * (bound - start.x) > step { start.x + sign * step } else { bound };
            let next = Knot { x, u: self.at(x, cx)? };
            if sign > 0.0 {
                check_rise(last, next)?
            } else {
                check_rise(next, last)?
            }
            knots.push(next);
            (earlier_gap, last, step) = (gap(last), next, 2.0 * step);
        }
        if bound.is_finite() {
            return Ok(knots);
        }
        if gap(last) > 1e-9 {
            let [limit, x, u] = [limit - self.floor, last.x, last.u - self.floor].map(show_number);
            return Err(invalid!(
                "`cdf` must tend to {limit}, but at {x} it is still {u}. Scale it to go from 0 to \
                 1, or give `lower` and `upper`."
            ));
        }
        self.shortfall += gap(last).abs();
        // One that reaches its limit abruptly must not turn back or go on rising. Below its
        // support, a formula such as 1 - exp(-x) may well go negative.
        if earlier_gap > 1e-3 {
            let x = last.x + sign * step;
            let u = self.evaluator.at(&[x], cx)?;
            if !(u.is_nan() || (sign < 0.0 && u < self.floor)) {
                let beyond = Knot { x, u: self.at(x, cx)? };
                if sign > 0.0 { check_rise(last, beyond)? } else { check_rise(beyond, last)? }
            }
        }
        Ok(knots)
    }

    fn stays_level(&mut self, bound: Knot, cx: &mut Context) -> Result<bool> {
        for distance in [2.0, 1e3, 1e6] {
            if self.evaluator.at(&[bound.x - bound.x.abs() - distance], cx)? != bound.u {
                return Ok(false);
            }
        }
        Ok(self.floor == 0.0)
    }

    /// The probability strictly below a lower bound, so that a point mass on it is kept.
    fn just_before(&mut self, bound: Knot, cx: &mut Context) -> Result<f64> {
        if bound.u <= self.floor + 1e-200 {
            return Ok(bound.u);
        }
        let xs = [below(bound.x), bound.x - 2.0 * BASE_R_FUZZ, bound.x - 0.5];
        let mut us = [0.0; 3];
        self.evaluator.at_each(&xs, xs.len(), &mut us, cx)?;
        // A formula that never falls below the bound, or fails there, was written for the range
        // alone. What it gives at the bound is then a point mass.
        if us[0].is_nan() || us.iter().all(|&u| u == bound.u) && self.stays_level(bound, cx)? {
            return Ok(self.floor);
        }
        let is_step = bound.x.fract() == 0.0 && us[0] == bound.u && us[1] == us[2];
        let before = if is_step { us[1] } else { us[0] };
        let is_jump = self.is_probability(before) && bound.u - before > 1e-12 * bound.u.abs();
        Ok(if is_jump { before } else { bound.u })
    }
}
