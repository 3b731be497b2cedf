//! Keys, and how streams and further keys derive from them.
//!
//! Derivation is Philox4x64-10 (Salmon, Moraes, Dror and Shaw 2011, "Parallel random numbers: as
//! easy as 1, 2, 3"): its 128-bit key is ours and its 256-bit output is a whole stream state, so
//! neighbouring indices give unrelated streams.

use super::Stream;

/// The 128 bits from which all of a job's or a unit's randomness follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key(pub [u64; 2]);

/// Keeps the uses of one key apart.
#[derive(Clone, Copy)]
enum Purpose {
    Child,
    Stream,
    UserStream,
    Name,
}

impl Key {
    /// From four 32-bit words, the form in which R holds a key.
    #[inline]
    pub fn from_words([a, b, c, d]: [u32; 4]) -> Self {
        Self([u64::from(a) << 32 | u64::from(b), u64::from(c) << 32 | u64::from(d)])
    }

    /// The key of unit `index`.
    #[inline]
    pub fn child(self, index: u64) -> Self {
        let [a, b, _, _] = self.derive(Purpose::Child, index);
        Self([a, b])
    }

    /// The key of whatever has these bytes for a name. It also serves as their checksum.
    pub fn named(self, bytes: &[u8]) -> Self {
        bytes.chunks(16).fold(self, |key, chunk| {
            let mut block = [0; 16];
            block[..chunk.len()].copy_from_slice(chunk);
            let block = u128::from_le_bytes(block);
            let counter =
                [block as u64, Purpose::Name as u64, (block >> 64) as u64, bytes.len() as u64];
            let [a, b, _, _] = philox(key.0, counter);
            Self([a, b])
        })
    }

    /// The stream of the method that holds this key.
    #[inline]
    pub fn stream(self) -> Stream {
        Stream::from_state(self.derive(Purpose::Stream, 0))
    }

    /// The stream of the user's code.
    pub fn user_stream(self) -> Stream {
        Stream::from_state(self.derive(Purpose::UserStream, 0))
    }

    #[inline]
    fn derive(self, purpose: Purpose, index: u64) -> [u64; 4] {
        philox(self.0, [index, purpose as u64, 0, 0])
    }
}

#[inline]
fn philox(mut key: [u64; 2], mut counter: [u64; 4]) -> [u64; 4] {
    for _ in 0..10 {
        let first = 0xD2E7_470E_E14C_6C93 * u128::from(counter[0]);
        let second = 0xCA5A_8263_9512_1157 * u128::from(counter[2]);
        counter = [
            (second >> 64) as u64 ^ counter[1] ^ key[0],
            second as u64,
            (first >> 64) as u64 ^ counter[3] ^ key[1],
            first as u64,
        ];
        key[0] = key[0].wrapping_add(0x9E37_79B9_7F4A_7C15);
        key[1] = key[1].wrapping_add(0xBB67_AE85_84CA_A73B);
    }
    counter
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::HashSet;

    #[test]
    fn philox_gives_the_published_answer() {
        let expected =
            [0x16554d9eca36314c, 0xdb20fe9d672d0fdc, 0xd7e772cee186176b, 0x7e68b68aec7ba23b];
        assert_eq!(philox([0, 0], [0; 4]), expected);
    }

    #[test]
    fn every_derived_stream_starts_differently() {
        let firsts: HashSet<u64> = (0..10_000)
            .map(|index| Key([1, 2]).child(index))
            .flat_map(|key| [key.stream().next_u64(), key.user_stream().next_u64()])
            .collect();
        assert_eq!(firsts.len(), 20_000);
    }
}
