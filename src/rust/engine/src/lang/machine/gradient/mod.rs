//! The gradient of a program's result with respect to its first input.
//!
//! There are three ways to it, each slower and more general than the last:
//!
//! 1. A run is *traced* once into a [graph](crate::graph), whose plan then serves every point at
//!    which the run would take the same path (`plans.rs`).
//! 2. The run is recorded on a tape, which is read backwards (`taping.rs`).
//! 3. The whole program is differenced.

mod differences;
mod expansions;
mod externals;
mod plans;
mod recorder;
mod shadows;
mod tape;
mod taping;
mod tracing;

pub use differences::central_difference;
pub use plans::Plans;
pub use taping::Taper;
