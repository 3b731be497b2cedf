//! A finite set of values, each with its probability.

use super::{Distribution, Sampler, fill_uniforms, forgiving, map_into, univariate};
use crate::error::Result;
use crate::host::Context;
use crate::invalid;
use crate::numeric::guide::{Guide, cumulative_shares};

pub struct Finite {
    values: Vec<f64>,
    masses: Vec<f64>,
    cumulative: Vec<f64>,
    guide: Guide,
}

impl Finite {
    /// From increasing values and positive masses that sum to one.
    pub fn new(values: Vec<f64>, masses: Vec<f64>) -> Result<Self> {
        if values.is_empty() || values.len() != masses.len() {
            return Err(invalid!("`values` and `prob` must have the same length."));
        }
        let cumulative = cumulative_shares(&masses);
        Ok(Self { values, masses, guide: Guide::new(cumulative.clone()), cumulative })
    }

    fn mass(&self, x: f64) -> f64 {
        // 0.1 * 3 is taken for 0.3.
        let slack = 4.0 * f64::EPSILON * x.abs();
        let next = self.values.partition_point(|&value| value < x);
        let is_near = |&i: &usize| self.values.get(i).is_some_and(|v| (v - x).abs() <= slack);
        let found = [next, next.wrapping_sub(1)].into_iter().find(is_near);
        found.filter(|_| x.is_finite()).map_or(0.0, |i| self.masses[i])
    }
}

impl Distribution for Finite {
    univariate!();

    fn is_discrete(&self) -> bool {
        true
    }

    fn has_density(&self) -> bool {
        true
    }

    fn sampler(&self) -> Box<dyn Sampler + '_> {
        Box::new(self)
    }
}

impl Sampler for &Finite {
    fn draw(&mut self, points: &mut [f64], cx: &mut Context) -> Result<()> {
        fill_uniforms(points, cx);
        points.iter_mut().for_each(|x| *x = self.values[self.guide.find(*x)]);
        Ok(())
    }

    fn log_density(&mut self, points: &[f64], out: &mut [f64], _: &mut Context) -> Result<()> {
        map_into(points, out, |x| libm::log(self.mass(x)))
    }

    fn invert(&mut self, uniforms: &[f64], points: &mut [f64], _: &mut Context) -> Result<()> {
        map_into(uniforms, points, |u| self.values[self.guide.find(forgiving(u))])
    }

    fn cdf(&mut self, points: &[f64], out: &mut [f64], _: &mut Context) -> Result<()> {
        map_into(points, out, |x| match self.values.partition_point(|&value| value <= x) {
            0 => 0.0,
            count => self.cumulative[count - 1],
        })
    }
}
