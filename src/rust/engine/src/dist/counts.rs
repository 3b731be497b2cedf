//! The two ways in which Poisson and binomial counts are drawn one at a time.

use super::special::floor;
use crate::stream::Stream;
use crate::vector::ln_ordinary;

/// The mean from which rejection takes over from inversion. The hats hold from ten.
pub const REJECT_FROM: f64 = 24.0;

/// `1 / (k + 1)`, for further than a search with a mean below [`REJECT_FROM`] can go.
static RECIPROCALS: [f64; 128] = {
    let (mut table, mut k) = ([0.0; 128], 0);
    while k < table.len() {
        table[k] = 1.0 / (k + 1) as f64;
        k += 1;
    }
    table
};

/// Inversion by search from zero, where the mass at `k + 1` is `growth(k) / (k + 1)` times that
/// at `k`.
#[inline(always)]
pub fn invert(at_zero: f64, growth: impl Fn(f64) -> f64, stream: &mut Stream) -> f64 {
    // Rounding can leave the total just short of a uniform, which is then drawn again.
    loop {
        let (mut left, mut mass, mut k) = (stream.uniform(), at_zero, 0.0);
        for reciprocal in &RECIPROCALS {
            left -= mass;
            if left <= 0.0 {
                return k;
            }
            mass *= growth(k) * reciprocal;
            k += 1.0;
        }
    }
}

/// The hat of transformed rejection with a squeeze (Hörmann 1993, "The transformed rejection
/// method for generating Poisson random variables" and "The generation of binomial random
/// variates"), in the papers' letters.
#[derive(Clone, Copy)]
pub struct Hat {
    pub a: f64,
    pub b: f64,
    /// The centre as a whole number and a small rest, which a huge mean would round away.
    pub base: f64,
    pub rest: f64,
    pub squeeze: f64,
}

impl Hat {
    /// A count of at most `most`. `height()` scales the hat to `exp(log_mass(k))`.
    #[inline(always)]
    pub fn draw(
        &self,
        most: f64,
        height: impl Fn() -> f64,
        log_mass: impl Fn(f64) -> f64,
        stream: &mut Stream,
    ) -> f64 {
        loop {
            let (u, v) = (stream.uniform() - 0.5, stream.uniform());
            let margin = 0.5 - u.abs();
            let stretch = self.a / margin;
            let k = self.base + floor((2.0 * stretch + self.b) * u + self.rest);
            if (margin >= 0.07) & (v <= self.squeeze) {
                return k;
            }
            if (0.0..=most).contains(&k)
                && ln_ordinary(v * height() / (stretch / margin + self.b)) <= log_mass(k)
            {
                return k;
            }
        }
    }
}
