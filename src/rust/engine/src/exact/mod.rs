//! Exact sampling: direct draws, transformation, inversion, rejection and adaptive rejection.

pub mod ars;
pub mod direct;
pub mod inversion;
pub mod rejection;
pub mod scan;
pub mod transform;

#[cfg(test)]
mod tests;
