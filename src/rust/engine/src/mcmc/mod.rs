//! Markov chain Monte Carlo: one driver, and a kernel for each method.

mod bounds;
mod chain;
mod covariance;
mod gibbs;
mod metropolis;
mod nuts;
#[cfg(test)]
mod tests;
mod undefined;

pub use bounds::Bounds;
pub use chain::{Kernel, Leg, Origin, Plan, advance};
pub use covariance::Factor;
pub use gibbs::{Gibbs, Rule, Update};
pub use metropolis::{Metropolis, Proposal, Scale, Shape};
pub use nuts::{MetricKind, Nuts, NutsOptions};
