//! Searches among doubles, which distributions and exact samplers share.

pub mod floats;
pub mod guide;
pub mod roots;
