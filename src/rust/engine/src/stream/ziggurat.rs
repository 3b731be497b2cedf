//! Normal and exponential draws by the ziggurat method (Marsaglia and Tsang 2000, "The ziggurat
//! method for generating random variables").
//!
//! One 64-bit word gives the layer (10 bits), the sign (1) and the position (52), which share no
//! bits. With 1024 layers, over 99.3% of words need nothing more.

use super::{BLOCK, Block, Stream};
use crate::vector::{exp_one, ln_one};

const LAYERS: usize = 1024;

/// Layers of equal area that cover a falling curve. The lowest includes the tail.
pub(super) struct Ziggurat {
    /// Each layer's width. The part that is narrower than the next lies under the curve.
    pub widths: [f64; LAYERS + 1],
    /// The curve at each width.
    heights: [f64; LAYERS + 1],
    is_normal: bool,
}

pub(super) static NORMAL: Ziggurat = Ziggurat::new(true, 4.038849846109505, 1.2263246463530852e-3);
pub(super) static EXPONENTIAL: Ziggurat =
    Ziggurat::new(false, 9.256164544265545, 9.7967899066202e-4);

impl Ziggurat {
    /// `tail` and `area` are the pair for which the top layer ends at the curve's peak.
    const fn new(is_normal: bool, tail: f64, area: f64) -> Self {
        let (mut widths, mut heights) = ([0.0; LAYERS + 1], [1.0; LAYERS + 1]);
        (widths[1], heights[1]) = (tail, curve(is_normal, tail));
        widths[0] = area / heights[1];
        let mut layer = 2;
        while layer < LAYERS {
            heights[layer] = heights[layer - 1] + area / widths[layer - 1];
            let depth = -ln_one(heights[layer]);
            widths[layer] = if is_normal { root(2.0 * depth, widths[layer - 1]) } else { depth };
            layer += 1;
        }
        Self { widths, heights, is_normal }
    }

    /// The positive draw that `bits` begins. The few that need more take it from `stream`.
    #[inline(always)]
    pub fn draw(&self, bits: u64, stream: &mut Stream) -> f64 {
        let (layer, x) = self.locate(bits);
        if x < self.widths[layer + 1] { x } else { self.settle(layer, x, stream) }
    }

    /// The plain twin of [`crate::vector::avx2::ziggurat`]. NEON cannot look up several entries at
    /// once, so that is done first, and the arithmetic then vectorises.
    pub fn first_tries(&self, is_signed: bool, words: &[u64; BLOCK], out: &mut Block) -> u64 {
        let layers: [[f64; 2]; BLOCK] = std::array::from_fn(|i| {
            let layer = words[i] as usize % LAYERS;
            [self.widths[layer], self.widths[layer + 1]]
        });
        let (sign_mask, mut failed) = (if is_signed { u64::MAX } else { 0 }, 0);
        for (i, (&[width, next_width], &bits)) in layers.iter().zip(words).enumerate() {
            let x = Stream::uniform_from_bits(bits) * width;
            failed |= u64::from(x >= next_width) << i;
            out[i] = signed(x, bits & sign_mask);
        }
        failed
    }

    #[inline(always)]
    fn locate(&self, bits: u64) -> (usize, f64) {
        let layer = bits as usize % LAYERS;
        (layer, Stream::uniform_from_bits(bits) * self.widths[layer])
    }

    #[cold]
    #[inline(never)]
    fn settle(&self, mut layer: usize, mut x: f64, stream: &mut Stream) -> f64 {
        while x >= self.widths[layer + 1] {
            if layer == 0 {
                return self.tail(stream);
            }
            let (bottom, top) = (self.heights[layer], self.heights[layer + 1]);
            if bottom + stream.uniform() * (top - bottom) < curve(self.is_normal, x) {
                break;
            }
            (layer, x) = self.locate(stream.next_u64());
        }
        x
    }

    /// For the normal, Marsaglia 1964, "Generating a variable from the tail of the normal
    /// distribution".
    fn tail(&self, stream: &mut Stream) -> f64 {
        let start = self.widths[1];
        if !self.is_normal {
            return start + stream.exponential();
        }
        loop {
            let excess = stream.exponential() / start;
            if 2.0 * stream.exponential() > excess * excess {
                return start + excess;
            }
        }
    }
}

/// `x` with the sign that `bits` holds just above its layer.
#[inline(always)]
pub(super) fn signed(x: f64, bits: u64) -> f64 {
    f64::from_bits(x.to_bits() | (bits >> LAYERS.ilog2()) << 63)
}

const fn curve(is_normal: bool, x: f64) -> f64 {
    exp_one(if is_normal { -0.5 * x * x } else { -x })
}

/// Newton's method from a close `guess`, because `sqrt` cannot run at compile time.
const fn root(square: f64, mut guess: f64) -> f64 {
    let mut step = 0;
    while step < 6 {
        guess = 0.5 * (guess + square / guess);
        step += 1;
    }
    guess
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::{FRAC_PI_2, SQRT_2};

    #[test]
    fn every_layer_has_the_same_area() {
        let normal_tail = FRAC_PI_2.sqrt() * libm::erfc(NORMAL.widths[1] / SQRT_2);
        let exponential_tail = (-EXPONENTIAL.widths[1]).exp();
        for (table, tail) in [(&NORMAL, normal_tail), (&EXPONENTIAL, exponential_tail)] {
            let height = |layer: usize| curve(table.is_normal, table.widths[layer]);
            let area = table.widths[1] * height(1) + tail;
            assert!((table.widths[0] * height(1) / area - 1.0).abs() < 1e-13);
            for layer in 1..LAYERS {
                let own = table.widths[layer] * (height(layer + 1) - height(layer));
                assert!((own / area - 1.0).abs() < 1e-10, "layer {layer}");
            }
        }
    }
}
