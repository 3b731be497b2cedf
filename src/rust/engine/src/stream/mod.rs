//! Random numbers: keys, the streams derived from them, and the runner that gives each unit of
//! work its own.

mod batches;
mod key;
mod lanes;
mod runner;
mod scalar;
mod threads;
mod ziggurat;

pub use batches::Batches;
pub use key::Key;
pub use lanes::{BLOCK, Block, Lanes};
pub use runner::{Backend, Flow, Runner};
pub use scalar::Stream;
