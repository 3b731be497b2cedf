//! Monte Carlo estimates of expectations and integrals, in constant memory.
//!
//! A [`Problem`] turns points into terms: weight times integrand, the controls and the weight
//! itself. A [`Design`] says how the points are spread, [`sample`] adds their terms to a [`Tally`],
//! and the tally gives estimates, standard errors and the shape of the terms' tails.

mod design;
mod fitted;
mod kernels;
mod moments;
pub mod pareto;
mod problem;
mod regression;
mod run;
mod sums;
mod tail;
mod tally;

pub use design::{Design, Method};
pub use fitted::{Component, Fitted};
pub use problem::{Layout, Measure, Problem};
pub use run::{Kept, sample};
pub use tally::{Estimate, Tally, TermReport, WeightReport};
