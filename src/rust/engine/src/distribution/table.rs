//! A distribution that is drawn from an interpolated inverse.

use super::{Distribution, Inverse, Sampler, Target, TargetEvaluator};
use super::{fill_uniforms, forgiving, map_into, univariate};
use crate::error::Result;
use crate::host::Context;
use crate::special::round;

pub struct Tabulated {
    pub inverse: Inverse,
    /// Whether the inverse is rounded to whole numbers.
    pub is_whole: bool,
    pub has_density: bool,
    /// The function it was built from, and the logarithm of its total. Without one, the density
    /// is that of the inverse itself.
    pub source: Option<(Target, f64)>,
    pub lower: f64,
    pub upper: f64,
}

impl Distribution for Tabulated {
    univariate!();

    fn is_discrete(&self) -> bool {
        self.is_whole
    }

    fn has_density(&self) -> bool {
        self.has_density
    }

    fn sampler(&self) -> Box<dyn Sampler + '_> {
        let source = self.source.as_ref().map(|(target, total)| (target.evaluator(), *total));
        Box::new(TableSampler { table: self, source, inside: Vec::new() })
    }
}

struct TableSampler<'a> {
    table: &'a Tabulated,
    source: Option<(TargetEvaluator<'a>, f64)>,
    inside: Vec<f64>,
}

impl Sampler for TableSampler<'_> {
    fn draw(&mut self, points: &mut [f64], cx: &mut Context) -> Result<()> {
        let inverse = &self.table.inverse;
        fill_uniforms(points, cx);
        points.iter_mut().for_each(|x| *x = inverse.quantile(*x));
        if self.table.is_whole {
            points.iter_mut().for_each(|x| *x = round(*x) + 0.0);
        }
        Ok(())
    }

    fn log_density(&mut self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        let &Tabulated { ref inverse, is_whole, lower, upper, .. } = self.table;
        let Some((function, log_total)) = &mut self.source else {
            return map_into(points, out, |x| libm::log(inverse.density(x)));
        };
        let is_inside = |x: &f64| {
            (lower..=upper).contains(x) && x.is_finite() && !(is_whole && x.fract() != 0.0)
        };
        self.inside.clear();
        self.inside.extend(points.iter().copied().filter(is_inside));
        let mut found = self.inside.len();
        function.survey(&self.inside, &mut out[..found], cx)?;
        // Spreads the values out from the end, so that none is overwritten before it is read.
        for (i, x) in points.iter().enumerate().rev() {
            out[i] = if is_inside(x) {
                found -= 1;
                (out[found] - *log_total).max(f64::NEG_INFINITY)
            } else {
                f64::NEG_INFINITY
            };
        }
        Ok(())
    }

    fn invert(&mut self, uniforms: &[f64], points: &mut [f64], _: &mut Context) -> Result<()> {
        let inverse = &self.table.inverse;
        match self.table.is_whole {
            true => map_into(uniforms, points, |u| round(inverse.quantile(forgiving(u))) + 0.0),
            false => map_into(uniforms, points, |u| inverse.quantile(u)),
        }
    }

    fn cdf(&mut self, points: &[f64], out: &mut [f64], _: &mut Context) -> Result<()> {
        let Tabulated { inverse, is_whole, .. } = self.table;
        map_into(points, out, |x| inverse.cdf(if *is_whole { x.floor() + 0.5 } else { x }))
    }
}
