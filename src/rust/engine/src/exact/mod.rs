//! Exact sampling: direct draws, transformation, inversion, rejection and adaptive rejection.

pub mod ars;
pub mod direct;
pub(crate) mod floats;
pub(crate) mod guide;
pub mod inversion;
pub mod rejection;
pub(crate) mod roots;
pub mod scan;
pub mod transform;
