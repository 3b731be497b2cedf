//! A distribution given by the user's own function for drawing from it.

use super::{Distribution, Sampler, Target, TargetEvaluator, lacks};
use crate::error::Result;
use crate::host::Context;
use crate::invalid;
use crate::user_fn::{Evaluator, UserFn};
use crate::value::Value;

/// Draws in a row that may fall outside the bounds before that is hopeless.
const MOST_MISSES: usize = 1_000_000;
/// The fewest draws asked for at a time once some have fallen outside the bounds.
const FEWEST_RETRIES: usize = 64;

pub struct UserSampler {
    /// Takes a count, and gives that many values or a matrix with that many rows.
    pub function: Box<dyn UserFn>,
    /// A density that is taken to be normalised.
    pub density: Option<Target>,
    pub is_discrete: bool,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl UserSampler {
    fn holds(&self, point: &[f64]) -> bool {
        let bounds = self.lower.iter().zip(&self.upper);
        point.iter().zip(bounds).all(|(x, (lower, upper))| x >= lower && x <= upper)
    }
}

impl Distribution for UserSampler {
    fn dim(&self) -> usize {
        self.lower.len()
    }

    fn is_discrete(&self) -> bool {
        self.is_discrete
    }

    fn has_density(&self) -> bool {
        self.density.is_some()
    }

    fn uniforms_per_point(&self) -> Option<usize> {
        None
    }

    fn sampler(&self) -> Box<dyn Sampler + '_> {
        let density = self.density.as_ref().map(Target::evaluator);
        Box::new(Calls { owner: self, evaluator: self.function.evaluator(), density })
    }
}

struct Calls<'a> {
    owner: &'a UserSampler,
    evaluator: Box<dyn Evaluator + 'a>,
    density: Option<TargetEvaluator<'a>>,
}

fn check_draws(draws: &Value, count: usize, dim: usize) -> Result<()> {
    let is_shaped = dim == 1 || draws.as_matrix().map_or(count == 1, |shape| shape == (count, dim));
    if !(draws.kind.is_number() && draws.numbers.len() == count * dim && is_shaped) {
        let wanted = match dim {
            1 => format!("{count} numbers"),
            _ => format!("a {count} x {dim} matrix"),
        };
        return Err(invalid!("`sampler({count})` must return {wanted}, not {}.", draws.describe()));
    }
    if draws.numbers.iter().any(|x| x.is_nan()) {
        return Err(invalid!("`sampler` returned NA or NaN. Every draw must be a number."));
    }
    Ok(())
}

impl Sampler for Calls<'_> {
    fn draw(&mut self, points: &mut [f64], cx: &mut Context) -> Result<()> {
        let dim = self.owner.dim();
        let (wanted, mut filled, mut misses) = (points.len() / dim, 0, 0);
        let mut count = wanted;
        while filled < wanted {
            let draws = self.evaluator.call(&mut [Value::from(count as f64)], cx)?;
            check_draws(draws, count, dim)?;
            for i in 0..count {
                let Some(point) = points.get_mut(filled * dim..(filled + 1) * dim) else { break };
                point.iter_mut().enumerate().for_each(|(j, x)| *x = draws.numbers[j * count + i]);
                (filled, misses) =
                    if self.owner.holds(point) { (filled + 1, 0) } else { (filled, misses + 1) };
            }
            if misses > MOST_MISSES {
                return Err(invalid!(
                    "A million draws in a row from `sampler` fell outside `lower` and `upper`. \
                     Give mc_dist() a density, or a sampler that keeps within them."
                ));
            }
            cx.tick(20 * count * dim)?;
            count = (wanted - filled).max(FEWEST_RETRIES).max(misses.min(1 << 14));
        }
        Ok(())
    }

    fn log_density(&mut self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        let density = self.density.as_mut().ok_or_else(|| lacks("density"))?;
        let points = points.chunks_exact(self.owner.dim());
        let inside: Vec<f64> =
            points.clone().filter(|p| self.owner.holds(p)).flatten().copied().collect();
        let mut values = vec![0.0; inside.len() / self.owner.dim()];
        density.log_densities(&inside, &mut values, cx)?;
        let mut values = values.into_iter();
        for (y, point) in out.iter_mut().zip(points) {
            *y = self
                .owner
                .holds(point)
                .then(|| values.next())
                .flatten()
                .unwrap_or(f64::NEG_INFINITY);
        }
        Ok(())
    }

    fn invert(&mut self, _: &[f64], _: &mut [f64], _: &mut Context) -> Result<()> {
        Err(lacks("quantiles"))
    }
}
