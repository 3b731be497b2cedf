//! The kernels of R's tests and models that would be slow or awkward in compiled R. Each returns
//! `None` where rounding could part its answer from R's, or R would warn, and R then answers.

mod cache;
pub mod design;
pub mod eigen;
pub mod glm;
pub mod kolmogorov;
pub mod least_squares;
pub mod rank_sums;
pub mod shapiro_wilk;
pub mod t_test;
