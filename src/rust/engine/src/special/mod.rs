//! Special functions that statrs lacks or computes too roughly.

mod arithmetic;
pub mod cdf;
mod closed_forms;
mod incomplete_beta;
mod incomplete_gamma;
mod log_gamma;
pub mod normal;
pub mod quantile;
mod saddle_point;
mod tails;
#[cfg(test)]
mod tests;

pub use arithmetic::{floor, ln, over, round, times};
pub use closed_forms::Standard;
pub use log_gamma::{
    SMALL_COUNTS, is_small_count, ln_beta, ln_gamma, ln_small_factorial, stirling_error,
};
pub use saddle_point::{deviance, log_binomial, log_poisson, log_poisson_with_excess};
pub use statrs::function::gamma::digamma;
pub use tails::{Tail, ln_one_minus_exp};

/// ln(sqrt(2 pi)).
pub const LN_SQRT_2PI: f64 = 0.9189385332046728;
/// The logarithm of zero.
pub const IMPOSSIBLE: f64 = f64::NEG_INFINITY;
