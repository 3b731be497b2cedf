//! Random numbers: keys, the streams derived from them, and the runner that gives each unit of
//! work its own.

mod key;
mod runner;
mod scalar;

pub use key::Key;
pub use runner::{Backend, Flow, Runner};
pub use scalar::Stream;
