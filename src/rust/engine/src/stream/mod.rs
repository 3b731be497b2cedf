//! Random numbers: keys, and the streams derived from them.

mod key;
mod lanes;
mod scalar;
mod ziggurat;

pub use key::Key;
pub use lanes::{BLOCK, Block, Lanes};
pub use scalar::Stream;
