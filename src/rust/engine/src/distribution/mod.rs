//! What an `mc_dist()` is to the methods that draw from it or weigh by it.

mod family;
mod independent;
mod target;

pub use family::Named;
pub use independent::Independent;
pub use target::{Target, TargetEvaluator};

use crate::error::{Error, Result};
use crate::host::Context;
use crate::invalid;
use crate::stream::Key;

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

/// Runs `draw` on a stream of its own, so that however much of it is used, what is drawn next is
/// the same. This keeps a short sample a prefix of a long one.
fn on_substream<T>(cx: &mut Context, draw: impl FnOnce(&mut Context) -> T) -> T {
    let substream = Key([cx.stream.next_u64(), cx.stream.next_u64()]).stream();
    let stream = std::mem::replace(&mut cx.stream, substream);
    let result = draw(cx);
    cx.stream = stream;
    result
}
