//! What an `mc_dist()` is to the methods that draw from it or weigh by it.

mod extra;
mod family;
mod finite;
mod independent;
mod inverse;
mod mixture;
mod multivariate;
mod paired;
mod quantile;
mod table;
mod target;
mod truncated;
mod user_sampler;

pub use extra::ExtraFamily;
pub use family::Named;
pub use finite::Finite;
pub use independent::Independent;
pub use inverse::{DEGREE, Inverse, Piece};
pub use mixture::Mixture;
pub use multivariate::Multivariate;
pub use paired::Paired;
pub use quantile::QuantileFunction;
pub use table::Tabulated;
pub use target::{Target, TargetEvaluator};
pub use truncated::{Truncated, Window};
pub use user_sampler::UserSampler;

use crate::error::{Error, Result};
use crate::host::Context;
use crate::invalid;
use crate::stream::{Key, Lanes};

/// A distribution over points. Threads share it and each makes a sampler.
pub trait Distribution: Sync {
    /// The number of coordinates in a point.
    fn dim(&self) -> usize;

    /// Whether [`Sampler::log_density`] gives a mass rather than a density.
    fn is_discrete(&self) -> bool;

    /// Whether [`Sampler::log_density`] can be used.
    fn has_density(&self) -> bool;

    /// How many uniforms [`Sampler::invert`] turns into a point, if it can be used.
    fn uniforms_per_point(&self) -> Option<usize>;

    fn sampler(&self) -> Box<dyn Sampler + '_>;
}

/// One thread's means of using a [`Distribution`]. Points are laid end to end, and a few hundred
/// at a time is much faster than one.
pub trait Sampler {
    /// Fills `points` with draws from `cx.stream`. No draws are held over between calls.
    fn draw(&mut self, points: &mut [f64], cx: &mut Context) -> Result<()>;

    /// The normalised log density at each point.
    fn log_density(&mut self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()>;

    /// Maps uniforms to points, monotonically where the distribution is univariate.
    fn invert(&mut self, uniforms: &[f64], points: &mut [f64], cx: &mut Context) -> Result<()>;

    /// The probability of a draw at or below each point, for a univariate distribution that can
    /// be inverted.
    fn cdf(&mut self, _points: &[f64], _out: &mut [f64], _cx: &mut Context) -> Result<()> {
        Err(lacks("distribution function"))
    }
}

fn lacks(what: &str) -> Error {
    invalid!("This distribution has no {what}.")
}

/// Fills `out` with uniforms from the method's stream.
pub(crate) fn fill_uniforms(out: &mut [f64], cx: &mut Context) {
    const SINGLY: usize = 32;
    let (first, rest) = out.split_at_mut(SINGLY.min(out.len()));
    first.fill_with(|| cx.stream.uniform());
    Lanes::fill(&mut cx.stream, rest, Lanes::uniforms);
}

/// Replaces each of `out` by `function` of the matching input.
fn map_into(inputs: &[f64], out: &mut [f64], function: impl Fn(f64) -> f64) -> Result<()> {
    out.iter_mut().zip(inputs).for_each(|(y, &x)| *y = function(x));
    Ok(())
}

/// Shrinks a probability by what rounding may have taken from a sum of masses that equals it.
fn forgiving(u: f64) -> f64 {
    u * (1.0 - 8.0 * f64::EPSILON)
}

/// The methods shared by each [`Distribution`] of one coordinate that can be inverted.
macro_rules! univariate {
    () => {
        fn dim(&self) -> usize {
            1
        }

        fn uniforms_per_point(&self) -> Option<usize> {
            Some(1)
        }
    };
}
use univariate;

/// Runs `draw` on a stream of its own, so that however much of it is used, what is drawn next is
/// the same. This keeps a short sample a prefix of a long one.
pub(crate) fn on_substream<T>(cx: &mut Context, draw: impl FnOnce(&mut Context) -> T) -> T {
    let substream = Key([cx.stream.next_u64(), cx.stream.next_u64()]).stream();
    let stream = std::mem::replace(&mut cx.stream, substream);
    let result = draw(cx);
    cx.stream = stream;
    result
}
