//! Exact sampling: direct draws, transformation, inversion, rejection and adaptive rejection.

pub mod direct;
