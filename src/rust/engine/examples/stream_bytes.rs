//! Writes raw random words to standard output without end, for `tools/dieharder`.

use carlo_engine::families::generate::UNIT;
use carlo_engine::stream::{Key, Lanes};
use std::io::{Write, stdout};

/// The words that a unit takes singly before its lanes start.
const HEAD: usize = 32;

fn main() {
    // A key with few bits set is the hardest case for the derivation.
    let key = Key([0, 1]);
    let are_firsts = match std::env::args().nth(1).as_deref() {
        Some("blocks") => false,
        Some("firsts") => true,
        _ => return eprintln!("Usage: stream_bytes blocks|firsts"),
    };
    let (mut words, mut bytes) = (Vec::new(), Vec::new());
    for unit in 0.. {
        words.clear();
        if are_firsts {
            let substreams = unit * UNIT as u64..(unit + 1) * UNIT as u64;
            words.extend(substreams.map(|index| key.child(index).stream().next_u64()));
        } else {
            let mut stream = key.child(unit).stream();
            words.extend((0..HEAD).map(|_| stream.next_u64()));
            let mut lanes = Lanes::new(&mut stream);
            while words.len() < UNIT {
                words.extend(lanes.words());
            }
        }
        bytes.clear();
        bytes.extend(words[..UNIT].iter().flat_map(|word| word.to_le_bytes()));
        if stdout().write_all(&bytes).is_err() {
            return;
        }
    }
}
