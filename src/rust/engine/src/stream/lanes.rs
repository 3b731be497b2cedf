//! Numbers a block at a time: eight xoshiro256++ generators step together in vector registers,
//! and their outputs are interleaved.

// Indexing fixed arrays is the form that the compiler vectorises most reliably.
#![allow(clippy::needless_range_loop)]

use super::Stream;
use super::ziggurat::{EXPONENTIAL, NORMAL, Ziggurat, signed};
use crate::vector::{avx2, widest};
use std::array::from_fn;

const LANES: usize = 8;

/// Values made at a time. Changing this changes every seeded result.
pub const BLOCK: usize = 64;
pub type Block = [f64; BLOCK];

/// A source of blocks.
pub struct Lanes {
    /// Word `i` of every lane's state.
    state: [[u64; LANES]; 4],
    words: [u64; BLOCK],
    /// Serves the few draws of a block that need more numbers than their share.
    pub spare: Stream,
}

impl Lanes {
    /// Takes the same 36 words from `stream` whatever is drawn later.
    pub fn new(stream: &mut Stream) -> Self {
        let mut word = |_| scramble(stream.next_u64());
        Self {
            state: from_fn(|_| from_fn(&mut word)),
            words: [0; BLOCK],
            spare: Stream::from_state(from_fn(&mut word)),
        }
    }

    /// Fills `out` from whole blocks, so that a shorter `out` gets a prefix of a longer one.
    #[inline(always)]
    pub fn fill(
        stream: &mut Stream,
        out: &mut [f64],
        mut block: impl FnMut(&mut Lanes, &mut Block),
    ) {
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
    pub fn words(&mut self) -> &[u64; BLOCK] {
        if avx2::xoshiro(&mut self.state, &mut self.words).is_none() {
            self.step_plainly();
        }
        &self.words
    }

    /// The compiler keeps this scalar on aarch64, whose plain instructions can rotate and NEON's
    /// cannot.
    fn step_plainly(&mut self) {
        for lane in 0..LANES {
            let mut state = self.state.map(|words| words[lane]);
            for row in self.words.chunks_exact_mut(LANES) {
                (row[lane], state) = super::scalar::step(state);
            }
            self.state.iter_mut().zip(state).for_each(|(words, word)| words[lane] = word);
        }
    }

    #[inline(always)]
    pub fn uniforms(&mut self, out: &mut Block) {
        let words = self.words();
        for i in 0..BLOCK {
            out[i] = Stream::uniform_from_bits(words[i]);
        }
    }

    pub fn normals(&mut self, out: &mut Block) {
        self.ziggurat(&NORMAL, true, out);
    }

    pub fn exponentials(&mut self, out: &mut Block) {
        self.ziggurat(&EXPONENTIAL, false, out);
    }

    #[inline(always)]
    fn ziggurat(&mut self, table: &Ziggurat, is_signed: bool, out: &mut Block) {
        let failed = avx2::ziggurat(&table.widths, is_signed, self.words(), out);
        let failed = failed.unwrap_or_else(|| table.first_tries(is_signed, &self.words, out));
        each_bit(failed, |i| {
            let x = table.draw(self.words[i], &mut self.spare);
            out[i] = if is_signed { signed(x, self.words[i]) } else { x };
        });
    }

    /// Replaces each negative value of `out`, in order, by a draw from the spare stream.
    #[inline(always)]
    pub fn redraw_negatives(&mut self, out: &mut Block, draw: impl Fn(usize, &mut Stream) -> f64) {
        let mut negatives = 0;
        for i in 0..BLOCK {
            negatives |= (out[i].to_bits() >> 63) << i;
        }
        each_bit(negatives, |i| out[i] = draw(i, &mut self.spare));
    }
}

#[inline(always)]
fn each_bit(mut bits: u64, mut visit: impl FnMut(usize)) {
    while bits != 0 {
        visit(bits.trailing_zeros() as usize);
        bits &= bits - 1;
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
    fn blocks_are_the_scalar_ziggurat() {
        let mut lanes = Lanes::new(&mut Key([3, 4]).stream());
        let (mut twin, mut out) = (Lanes::new(&mut Key([3, 4]).stream()), [0.0; BLOCK]);
        for _ in 0..5000 {
            lanes.normals(&mut out);
            twin.step_plainly();
            assert_eq!(
                out,
                twin.words.map(|bits| signed(NORMAL.draw(bits, &mut twin.spare), bits))
            );
            lanes.exponentials(&mut out);
            twin.step_plainly();
            assert_eq!(out, twin.words.map(|bits| EXPONENTIAL.draw(bits, &mut twin.spare)));
        }
    }

    #[test]
    fn each_lane_is_the_scalar_generator() {
        let mut lanes = Lanes::new(&mut Key([3, 4]).stream());
        let mut scalars: [Stream; LANES] =
            from_fn(|lane| Stream::from_state(lanes.state.map(|words| words[lane])));
        for _ in 0..100 {
            assert_eq!(*lanes.words(), from_fn(|i| scalars[i % LANES].next_u64()));
        }
    }
}
