//! The ways a computation can stop early.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

/// Why a computation stopped. What it holds is boxed, so that a `Result` is returned in registers.
#[derive(Clone, Debug, PartialEq)]
pub enum Error {
    /// Bad input or a method that cannot go on. The user sees the text as a `carlo_error`.
    Invalid(Box<String>),
    /// R is unwinding, for a user's condition or an interrupt. The bridge resumes the jump.
    Jump,
    /// A unit on threads needs R. The runner replays the unit, from its own seed, on R's thread.
    NeedsR,
    /// Another unit has failed or ended the run.
    Cancelled,
    /// This process computed only a share of a job's units, whose encoded results these are.
    Share(Box<Vec<u8>>),
}

pub type Result<T> = std::result::Result<T, Error>;

/// An [`Error::Invalid`] with a formatted message.
#[macro_export]
macro_rules! invalid {
    ($($message:tt)*) => { $crate::Error::Invalid(Box::new(format!($($message)*))) };
}

/// The most bytes that one vector may take.
static MEMORY_LIMIT: AtomicUsize = AtomicUsize::new(usize::MAX);

/// Holds vectors to R's own limit. macOS grants any request, and then kills the process that uses
/// it, so there this is the only guard.
pub fn set_memory_limit(bytes: usize) {
    MEMORY_LIMIT.store(bytes, Ordering::Relaxed);
}

static IS_OUT_OF_MEMORY: AtomicBool = AtomicBool::new(false);

/// For the allocator to say that it is on its last reserve.
pub fn set_out_of_memory(is_out: bool) {
    IS_OUT_OF_MEMORY.store(is_out, Ordering::Relaxed);
}

#[inline]
pub fn check_memory() -> Result<()> {
    match IS_OUT_OF_MEMORY.load(Ordering::Relaxed) {
        true => Err(invalid!("Cannot allocate any more memory. Ask for fewer values.")),
        false => Ok(()),
    }
}

/// Makes room for `extra` more elements, with an error where `Vec` would abort.
#[inline]
pub fn try_reserve<T>(vector: &mut Vec<T>, extra: usize) -> Result<()> {
    if extra <= vector.capacity() - vector.len() {
        return Ok(());
    }
    check_memory()?;
    let bytes = vector.len().saturating_add(extra).saturating_mul(size_of::<T>());
    if bytes <= MEMORY_LIMIT.load(Ordering::Relaxed) && vector.try_reserve(extra).is_ok() {
        return Ok(());
    }
    let gigabytes = (vector.len() as f64 + extra as f64) * size_of::<T>() as f64 / 1e9;
    Err(invalid!("Cannot allocate {gigabytes:.1} GB. Ask for fewer values."))
}

/// Fails if the system would refuse this many doubles. It touches no memory.
pub fn check_room(count: usize) -> Result<()> {
    const SURELY_FITS: usize = 1 << 20;
    if count > SURELY_FITS {
        try_reserve(std::hint::black_box(&mut Vec::<f64>::new()), count)?;
    }
    Ok(())
}

/// `vec![value; len]` for a length that the user chose.
pub fn try_filled<T: Clone>(value: T, len: usize) -> Result<Vec<T>> {
    let mut vector = Vec::new();
    try_reserve(&mut vector, len)?;
    vector.resize(len, value);
    Ok(vector)
}
