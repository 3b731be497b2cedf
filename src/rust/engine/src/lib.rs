//! carlo's engine: everything that computes, and nothing that touches R.

#![deny(unsafe_code)]

pub mod diagnose;
pub mod distribution;
pub mod error;
pub mod estimate;
pub mod exact;
pub mod families;
pub mod graph;
pub mod host;
pub mod lang;
pub mod linear;
pub mod mcmc;
pub mod numeric;
pub mod object;
pub mod resample;
pub mod runner;
mod show;
pub mod special;
pub mod statistics;
pub mod stream;
pub mod study;
#[cfg(test)]
mod testing;
pub mod user_fn;
pub mod value;
// Processor features are reached only through `unsafe`.
#[allow(unsafe_code)]
pub mod vector;

pub use error::{Error, Result};
