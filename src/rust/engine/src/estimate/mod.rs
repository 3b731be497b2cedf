//! Monte Carlo estimates of expectations and integrals, in constant memory.
//!
//! An [`Estimand`] turns points into terms: weight times integrand, the controls and the weight
//! itself. A [`Design`] says how the points are spread, [`sample`] adds their terms to a [`Tally`],
//! and the tally gives estimates, standard errors and the shape of the terms' tails. The weights
//! and what is made of them are in [`importance`].

mod block;
mod design;
mod estimand;
mod fitted;
pub mod importance;
mod kernels;
mod modes;
mod moments;
pub mod pareto;
mod probes;
mod regression;
mod run;
mod sums;
mod tail;
mod tally;
#[cfg(test)]
mod tests;

pub use design::{Design, Method};
pub use estimand::{Estimand, Layout, Measure};
pub use fitted::{Component, Fitted};
pub use modes::{Line, peaks_along};
pub use probes::Probes;
pub use run::{Kept, sample, tally_values};
pub use tally::{Estimate, Tally, TermReport, WeightReport};
