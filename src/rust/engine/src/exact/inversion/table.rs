//! An interpolated inverse, built from a distribution function, a density or a mass function.
//!
//! The plan is that of Derflinger, Hörmann and Leydold (2010), "Random variate generation by
//! numerical inversion when only the density is known": polynomials in u, of their recommended
//! degree 5, on pieces that are split until the error in u is small. carlo departs from them in how
//! it integrates a density, so that it needs no centre, bounded density or connected support:
//!
//! | step | where |
//! |---|---|
//! | survey the density for its peaks and the ends of its support | `exact/scan.rs` |
//! | cover it with cells, each a Chebyshev series | `quadrature.rs`, `cell.rs` |
//! | test the cells at fresh points, for peaks that the survey missed | `audit.rs` |
//! | fit polynomials to the inverse of the cells' integral, or of the user's `cdf` | `fit.rs` |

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
    pub unexplained_nan: Option<f64>,
}
