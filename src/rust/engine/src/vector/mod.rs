//! Kernels over slices, which use AVX2 where the processor has it, and NEON on aarch64.
//!
//! Each kernel is written once, as plain Rust that the compiler can vectorise, and compiled twice.
//! None fuses a multiply with an add or lets the compiler reorder a sum, so both versions give the
//! same bits. Every aarch64 processor has NEON, so there the plain version is the only one.

pub(crate) mod avx2;
mod elementary;
pub mod map;
pub mod products;
pub mod reduce;
pub mod trigonometry;

pub use elementary::{exp, exp_one, ln, ln_1p, ln_1p_one, ln_one, ln_ordinary};

use std::sync::LazyLock;

/// Setting `CARLO_PORTABLE` turns AVX2 off, which lets tests compare the two versions.
static USE_AVX2: LazyLock<bool> = LazyLock::new(|| {
    #[cfg(target_arch = "x86_64")]
    let is_available = is_x86_feature_detected!("avx2");
    #[cfg(not(target_arch = "x86_64"))]
    let is_available = false;
    is_available && std::env::var_os("CARLO_PORTABLE").is_none()
});

/// Whether kernels run their AVX2 versions.
#[inline]
pub fn uses_avx2() -> bool {
    *USE_AVX2
}

/// Runs `kernel` compiled for the widest instructions at hand. Only what is inlined into it
/// gains, so mark the closure and all it calls `#[inline(always)]`, and prefer `for` to iterator
/// methods, which may not be inlined.
#[inline(always)]
pub fn widest<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if uses_avx2() {
        #[target_feature(enable = "avx2")]
        unsafe fn with_avx2<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        // SAFETY: the processor was found to have AVX2.
        return unsafe { with_avx2(kernel) };
    }
    kernel()
}

#[cfg(test)]
mod tests;
