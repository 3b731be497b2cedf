//! Builds an interpolated inverse of a distribution function, from that function, a density or a
//! mass function.
//!
//! The plan is that of Derflinger, Hörmann and Leydold (2010), "Random variate generation by
//! numerical inversion when only the density is known": polynomials in u on pieces that are split
//! until the error in u is small. Here the density is first surveyed and replaced by Chebyshev
//! series, so no centre, bounded density or connected support is needed.

mod cdf;
mod cell;
mod density;
mod fit;
mod quadrature;

pub use cdf::from_cdf;
pub use density::{check_tails, from_density, nowhere_positive};

use crate::distribution::Piece;

/// An inverse, and what was learnt in building it.
pub struct Table {
    pub pieces: Vec<Piece>,
    /// The largest |F(inverse(u)) - u| measured, beyond what rounding a draw to a double causes.
    pub u_error: f64,
    /// The logarithm of what the function summed or integrated to.
    pub log_total: f64,
    /// The ends of the support.
    pub support: (f64, f64),
    /// A point from which the density is NaN, where that does not look like the end of its support.
    pub doubtful_nan: Option<f64>,
}
