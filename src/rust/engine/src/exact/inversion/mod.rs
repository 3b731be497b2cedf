//! Inversion (Devroye 1986, "Non-uniform random variate generation", chapter 2). To draw from the
//! distribution function F:
//!
//! 1. Draw U from the uniform distribution on (0, 1).
//! 2. Return X = F⁻¹(U), where F⁻¹(u) is the smallest x with F(x) >= u.
//!
//! Then X <= x exactly when U <= F(x), which has probability F(x).
//!
//! That is the whole method. The other files here build F⁻¹ where there is no formula for it:
//! start with [`table`].

mod audit;
mod cdf;
mod cell;
mod density;
mod fit;
mod quadrature;
mod table;

pub use cdf::from_cdf;
pub use density::{check_tails, from_density, nowhere_positive};
pub use table::Table;

use super::direct::Rows;
use crate::distribution::{Distribution, Sampler, fill_uniforms};
use crate::error::Result;
use crate::host::Context;
use crate::runner::Runner;
use crate::stream::Key;

/// Fills `rows` with draws from a univariate distribution.
pub fn draw(from: &dyn Distribution, rows: &mut Rows, runner: &Runner, key: Key) -> Result<()> {
    let draw_many = |sampler: &mut Box<dyn Sampler + '_>, x: &mut [f64], cx: &mut Context| {
        let mut u = vec![0.0; x.len()];
        fill_uniforms(&mut u, cx);
        sampler.invert(&u, x, cx)
    };
    rows.fill(1, runner, key, || from.sampler(), draw_many)
}
