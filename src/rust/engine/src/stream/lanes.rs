//! Numbers a block at a time: eight xoshiro256++ generators step together in vector registers,
//! and their outputs are interleaved.

use super::Stream;
use super::ziggurat::{EXPONENTIAL, NORMAL, signed};
use crate::vector::widest;
use std::array::from_fn;

const LANES: usize = 8;

/// Values made at a time. Changing this changes every seeded result.
pub const BLOCK: usize = 64;
pub type Block = [f64; BLOCK];

/// A source of blocks.
pub struct Lanes {
    /// Word `i` of every lane's state.
    state: [[u64; LANES]; 4],
    /// Serves the few draws of a block that need more numbers than their share.
    pub spare: Stream,
}

impl Lanes {
    /// Takes the same 36 words from `stream` whatever is drawn later.
    pub fn new(stream: &mut Stream) -> Self {
        let mut word = |_| scramble(stream.next_u64());
        Self {
            state: from_fn(|_| from_fn(&mut word)),
            spare: Stream::from_state(from_fn(&mut word)),
        }
    }

    /// Fills `out` from whole blocks, so that a shorter `out` gets a prefix of a longer one.
    #[inline(always)]
    pub fn fill(stream: &mut Stream, out: &mut [f64], block: impl Fn(&mut Lanes, &mut Block)) {
        if out.is_empty() {
            return;
        }
        let (mut lanes, mut last) = (Lanes::new(stream), [0.0; BLOCK]);
        widest(
            #[inline(always)]
            || {
                for chunk in out.chunks_mut(BLOCK) {
                    block(&mut lanes, chunk.first_chunk_mut().unwrap_or(&mut last));
                    if chunk.len() < BLOCK {
                        chunk.copy_from_slice(&last[..chunk.len()]);
                    }
                }
            },
        );
    }

    /// The next block of raw words.
    #[inline(always)]
    pub fn words(&mut self) -> [u64; BLOCK] {
        let mut words = [0; BLOCK];
        let [mut a, mut b, mut c, mut d] = self.state;
        for row in words.chunks_exact_mut(LANES) {
            for lane in 0..LANES {
                let state;
                (row[lane], state) = super::scalar::step([a[lane], b[lane], c[lane], d[lane]]);
                [a[lane], b[lane], c[lane], d[lane]] = state;
            }
        }
        self.state = [a, b, c, d];
        words
    }

    pub fn uniforms(&mut self, out: &mut Block) {
        self.convert(
            out,
            #[inline(always)]
            |bits, _| Stream::uniform_from_bits(bits),
        );
    }

    pub fn normals(&mut self, out: &mut Block) {
        self.convert(
            out,
            #[inline(always)]
            |bits, spare| signed(NORMAL.draw(bits, spare), bits),
        );
    }

    pub fn exponentials(&mut self, out: &mut Block) {
        self.convert(
            out,
            #[inline(always)]
            |bits, spare| EXPONENTIAL.draw(bits, spare),
        );
    }

    #[inline(always)]
    fn convert(&mut self, out: &mut Block, convert: impl Fn(u64, &mut Stream) -> f64) {
        widest(
            #[inline(always)]
            || {
                for (x, &bits) in out.iter_mut().zip(&self.words()) {
                    *x = convert(bits, &mut self.spare);
                }
            },
        );
    }
}

/// SplitMix64's finaliser (Steele, Lea and Flood 2014, "Fast splittable pseudorandom number
/// generators"), so that lanes share no linear structure with the stream that seeds them.
#[inline(always)]
fn scramble(word: u64) -> u64 {
    let word = (word ^ word >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let word = (word ^ word >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    word ^ word >> 31
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stream::Key;

    #[test]
    fn each_lane_is_the_scalar_generator() {
        let mut lanes = Lanes::new(&mut Key([3, 4]).stream());
        let mut scalars: [Stream; LANES] =
            from_fn(|lane| Stream::from_state(lanes.state.map(|words| words[lane])));
        for _ in 0..100 {
            assert_eq!(lanes.words(), from_fn(|i| scalars[i % LANES].next_u64()));
        }
    }
}
