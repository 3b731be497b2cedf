//! Special functions that statrs lacks or computes too roughly.

pub mod normal;
