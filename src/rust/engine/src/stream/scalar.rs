//! One number at a time: xoshiro256++ (Blackman and Vigna 2021, "Scrambled linear pseudorandom
//! number generators"). The state is open so that chains can be saved and lanes seeded from it.

use super::ziggurat::{EXPONENTIAL, NORMAL, signed};
use serde::{Deserialize, Serialize};
use std::convert::Infallible;

/// A stream of random numbers. It is 32 bytes, so a copy is a cheap bookmark.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stream {
    state: [u64; 4],
}

impl Stream {
    #[inline]
    pub fn from_state(state: [u64; 4]) -> Self {
        // The generator never leaves the all-zero state.
        Self { state: if state == [0; 4] { [1, 0, 0, 0] } else { state } }
    }

    pub fn state(&self) -> [u64; 4] {
        self.state
    }

    #[inline(always)]
    pub fn next_u64(&mut self) -> u64 {
        let word;
        (word, self.state) = step(self.state);
        word
    }

    /// A uniform draw with 52 random bits, strictly between 0 and 1.
    #[inline(always)]
    pub fn uniform(&mut self) -> f64 {
        Self::uniform_from_bits(self.next_u64())
    }

    /// The midpoint of the one of 2^52 equal cells of (0, 1) that the high bits name.
    #[inline(always)]
    pub fn uniform_from_bits(bits: u64) -> f64 {
        f64::from_bits(1f64.to_bits() | bits >> 12) - (1.0 - f64::EPSILON / 2.0)
    }

    /// An exactly uniform integer in `0..bound` (Lemire 2019, "Fast random integer generation in
    /// an interval").
    #[inline]
    pub fn below(&mut self, bound: u64) -> u64 {
        let bits = self.next_u64();
        self.below_from(bits, bound)
    }

    /// [`Self::below`] from a word already drawn. The stream moves only if that is rejected.
    #[inline(always)]
    pub fn below_from(&mut self, mut bits: u64, bound: u64) -> u64 {
        loop {
            let product = u128::from(bits) * u128::from(bound);
            let low = product as u64;
            if low >= bound || low >= bound.wrapping_neg() % bound {
                return (product >> 64) as u64;
            }
            bits = self.next_u64();
        }
    }

    /// A standard normal draw.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        let bits = self.next_u64();
        signed(NORMAL.draw(bits, self), bits)
    }

    /// A standard exponential draw.
    #[inline]
    pub fn exponential(&mut self) -> f64 {
        EXPONENTIAL.draw(self.next_u64(), self)
    }
}

/// The output of a state, and the state after it.
#[inline(always)]
pub(super) fn step([a, b, c, d]: [u64; 4]) -> (u64, [u64; 4]) {
    let (c, d_mixed) = (c ^ a, d ^ b);
    let next = [a ^ d_mixed, b ^ c, c ^ (b << 17), d_mixed.rotate_left(45)];
    (a.wrapping_add(d).rotate_left(23).wrapping_add(a), next)
}

impl rand::TryRng for Stream {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.next_u64() >> 32) as u32)
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.next_u64())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        for chunk in bytes.chunks_mut(8) {
            chunk.copy_from_slice(&self.next_u64().to_le_bytes()[..chunk.len()]);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_the_reference_sequence() {
        let mut stream = Stream::from_state([1, 2, 3, 4]);
        let firsts = [(); 4].map(|()| stream.next_u64());
        assert_eq!(firsts, [41943041, 58720359, 3588806011781223, 3591011842654386]);
    }

    #[test]
    fn uniforms_are_never_zero_or_one() {
        assert_eq!(Stream::uniform_from_bits(0), f64::EPSILON / 2.0);
        assert_eq!(Stream::uniform_from_bits(u64::MAX), 1.0 - f64::EPSILON / 2.0);
    }
}
