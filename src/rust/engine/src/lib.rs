//! carlo's engine: everything that computes, and nothing that touches R.

pub mod diagnose;
pub mod distribution;
pub mod error;
pub mod estimate;
pub mod exact;
pub mod families;
pub mod host;
pub mod lang;
pub mod mcmc;
pub mod resample;
pub mod special;
pub mod stream;
pub mod user_fn;
pub mod value;
pub mod vector;

pub use error::{Error, Result};
