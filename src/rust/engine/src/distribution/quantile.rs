//! A distribution given by the user's quantile function.

use super::{Distribution, Sampler, fill_uniforms, univariate};
use crate::error::Result;
use crate::host::Context;
use crate::invalid;
use crate::numeric::floats::{TINY, above, below, spacing};
use crate::numeric::roots::{Bracket, narrow};
use crate::show::show_number;
use crate::user_fn::{Evaluator, UserFn};

/// The step of a finite difference, as a share of the smaller tail.
const STEP: f64 = 1e-6;

pub struct QuantileFunction {
    pub function: Box<dyn UserFn>,
    /// The arguments that stand for probabilities 0 and 1. They narrow under truncation.
    pub range: (f64, f64),
    pub is_discrete: bool,
    pub has_density: bool,
    pub lower: f64,
    pub upper: f64,
}

impl Distribution for QuantileFunction {
    univariate!();

    fn is_discrete(&self) -> bool {
        self.is_discrete
    }

    fn has_density(&self) -> bool {
        self.has_density
    }

    fn sampler(&self) -> Box<dyn Sampler + '_> {
        Box::new(QuantileSampler { owner: self, evaluator: self.function.evaluator() })
    }
}

struct QuantileSampler<'a> {
    owner: &'a QuantileFunction,
    evaluator: Box<dyn Evaluator + 'a>,
}

impl QuantileSampler<'_> {
    /// The first and last arguments that the function is given.
    fn ends(&self) -> (f64, f64) {
        let (from, to) = self.owner.range;
        (above(from).max(from + TINY), below(to).min(to - TINY))
    }

    fn evaluate(&mut self, arguments: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        self.evaluator.at_each(arguments, arguments.len(), out, cx)?;
        let Some(i) = out.iter().position(|x| x.is_nan()) else { return Ok(()) };
        let [u, found] = [arguments[i].rem_euclid(1.0), out[i]].map(show_number);
        Err(invalid!(
            "`quantile` must give a number for every probability, but at {u} it is {found}."
        ))
    }

    /// For each point, the neighbouring arguments between which the function passes it.
    fn crossings(
        &mut self,
        points: impl Iterator<Item = f64>,
        cx: &mut Context,
    ) -> Result<Vec<Bracket>> {
        let (low, high) = self.ends();
        let bracket = |x: f64| Bracket { target: above(x.clamp(f64::MIN, f64::MAX)), low, high };
        let mut brackets: Vec<Bracket> = points.map(bracket).collect();
        narrow(&mut brackets, false, |us, out, cx| self.evaluate(us, out, cx), cx)?;
        Ok(brackets)
    }

    /// One over the function's slope at each crossing, and zero in a gap that it leaps.
    fn densities(&mut self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        let ((from, to), (first, last)) = (self.owner.range, self.ends());
        let around = |&Bracket { low, high, .. }: &Bracket| {
            let tail = (low - from).min(to - high);
            // A formula in 1 - u blurs a step that is much below 1e-10.
            let step = (STEP * tail).max(1e-10f64.min(0.01 * tail)).max(16.0 * spacing(low));
            let step = if low == first { 1e-3 * STEP * (to - from) } else { step };
            [(low - step).max(first), low, high, (high + step).min(last)]
        };
        let us: Vec<f64> =
            self.crossings(points.iter().copied(), cx)?.iter().flat_map(around).collect();
        let mut xs = vec![0.0; us.len()];
        self.evaluate(&us, &mut xs, cx)?;
        for (((y, &x), u), q) in out.iter_mut().zip(points).zip(us.chunks(4)).zip(xs.chunks(4)) {
            let rise = (q[1] - q[0]) + (q[3] - q[2]);
            let is_reached = (x - q[1]).abs().min((q[2] - x).abs()) <= rise;
            let run = ((u[1] - u[0]) + (u[3] - u[2])) / (to - from);
            // Where the function is flat to rounding, a rise of one bit stands in.
            *y = if is_reached { run / rise.max(spacing(x)) } else { 0.0 };
        }
        Ok(())
    }
}

impl Sampler for QuantileSampler<'_> {
    fn draw(&mut self, points: &mut [f64], cx: &mut Context) -> Result<()> {
        let mut uniforms = vec![0.0; points.len()];
        fill_uniforms(&mut uniforms, cx);
        self.invert(&uniforms, points, cx)
    }

    fn log_density(&mut self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        if self.owner.is_discrete {
            let just_before: Vec<f64> = points.iter().map(|&x| below(x.max(f64::MIN))).collect();
            let mut before = vec![0.0; out.len()];
            self.cdf(&just_before, &mut before, cx)?;
            self.cdf(points, out, cx)?;
            out.iter_mut().zip(before).for_each(|(mass, before)| *mass -= before);
        } else {
            self.densities(points, out, cx)?;
        }
        crate::vector::ln(out);
        Ok(())
    }

    fn invert(&mut self, uniforms: &[f64], points: &mut [f64], cx: &mut Context) -> Result<()> {
        let ((from, to), (first, last)) = (self.owner.range, self.ends());
        let argument = |&u: &f64| (from + u * (to - from)).max(first).min(last);
        self.evaluate(&uniforms.iter().map(argument).collect::<Vec<_>>(), points, cx)?;
        points.iter_mut().for_each(|x| *x = x.max(self.owner.lower).min(self.owner.upper));
        Ok(())
    }

    fn cdf(&mut self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        let ((from, to), (first, last)) = (self.owner.range, self.ends());
        for (p, crossing) in out.iter_mut().zip(self.crossings(points.iter().copied(), cx)?) {
            *p = match crossing.low {
                _ if crossing.high == first => 0.0,
                low if low == last => 1.0,
                low => (low - from) / (to - from),
            };
        }
        Ok(())
    }
}
