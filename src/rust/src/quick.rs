//! Small, ordinary calls of the generators, which `generators.c` brings here without a job.
//!
//! Nothing here touches R. A call that would take long, warn or fail is declined, and runs again
//! as a job with the same key.

use crate::unwind::catch_panic;
use carlo_engine::dist::generate::{Element, Outcome, generate_here};
use carlo_engine::dist::sample::{self, Index, Population};
use carlo_engine::dist::sources::Univariate;
use carlo_engine::dist::{FAMILIES, Tick};
use carlo_engine::stream::Key;
use carlo_engine::{Error, Result};
use std::ffi::{CStr, c_char, c_int, c_void};
use std::slice;

/// The nanoseconds that a call may take without a check for an interrupt.
const BUDGET: usize = 100_000_000;

/// `numbers` in `generators.c`.
#[repr(C)]
pub struct Numbers {
    values: *const f64,
    len: usize,
}

impl Numbers {
    /// # Safety
    /// `values` must be null or point to `len` doubles.
    unsafe fn read(&self) -> Option<&[f64]> {
        // SAFETY: as the caller promises.
        (!self.values.is_null()).then(|| unsafe { slice::from_raw_parts(self.values, self.len) })
    }
}

/// `request` in `generators.c`. `out` points to `len` integers or doubles that only we refer to.
#[repr(C)]
pub struct Request {
    key: [f64; 4],
    out: *mut c_void,
    len: usize,
    is_integer: c_int,
}

/// A way to fill either kind of result.
trait Filler {
    fn fill<T: Element + Index>(&self, key: Key, out: &mut [T], tick: Tick) -> Result<Outcome>;
}

impl Request {
    /// Whether the result is complete.
    ///
    /// # Safety
    /// `out` must be as [`Request`] says.
    unsafe fn serve(&self, filler: impl Filler) -> c_int {
        let (key, mut spent) = (Key::from_words(self.key.map(|word| word as u32)), 0usize);
        let tick = &mut |work| {
            spent = spent.saturating_add(work);
            if spent < BUDGET { Ok(()) } else { Err(Error::NeedsR) }
        };
        // SAFETY: as the caller promises.
        let outcome = catch_panic(|| unsafe {
            match self.is_integer {
                0 => filler.fill::<f64>(
                    key,
                    slice::from_raw_parts_mut(self.out.cast(), self.len),
                    tick,
                ),
                _ => filler.fill::<i32>(
                    key,
                    slice::from_raw_parts_mut(self.out.cast(), self.len),
                    tick,
                ),
            }
        });
        c_int::from(outcome == Ok(Outcome::Sound))
    }
}

/// The index of the family with this name and last parameter, or -1.
///
/// # Safety
/// The names must be C strings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn carlo_find_family(
    name: *const c_char,
    last_parameter: *const c_char,
    draws_integers: &mut c_int,
) -> c_int {
    // SAFETY: as the caller promises.
    let [name, last] =
        [name, last_parameter].map(|text| unsafe { CStr::from_ptr(text) }.to_bytes());
    let found = FAMILIES.iter().position(|family| {
        family.name().as_bytes() == name
            && family.parameters().last().is_some_and(|known| known.as_bytes() == last)
    });
    *draws_integers = found.is_some_and(|index| FAMILIES[index].draws_integers()).into();
    found.map_or(-1, |index| index as c_int)
}

/// # Safety
/// `parameters` and `request` must be as their types say.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn carlo_draw(
    family: c_int,
    parameters: &[Numbers; 3],
    request: &Request,
) -> c_int {
    struct Draws<'a>(usize, [&'a [f64]; 3]);
    impl Filler for Draws<'_> {
        fn fill<T: Element>(&self, key: Key, out: &mut [T], tick: Tick) -> Result<Outcome> {
            let family = FAMILIES[self.0];
            let source = Univariate::new(family, &self.1[..family.parameters().len()]);
            generate_here(&source, key, out, tick)
        }
    }
    // SAFETY: as the caller promises.
    unsafe {
        let parameters = parameters.each_ref().map(|numbers| numbers.read().unwrap_or_default());
        request.serve(Draws(family as usize, parameters))
    }
}

/// # Safety
/// `weights` and `request` must be as their types say.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn carlo_sample(
    items: f64,
    replace: c_int,
    weights: &Numbers,
    request: &Request,
) -> c_int {
    struct Indices<'a>(u64, bool, Option<&'a [f64]>);
    impl Filler for Indices<'_> {
        fn fill<T: Element + Index>(&self, key: Key, out: &mut [T], tick: Tick) -> Result<Outcome> {
            let &Self(items, replace, weights) = self;
            match Population::for_sample(items, out.len() as u64, replace, weights)? {
                Some(population) => generate_here(&population, key, out, tick),
                None => {
                    sample::indices(items, replace, weights, &mut key.child(0).stream(), out, tick)
                        .map(|()| Outcome::Sound)
                }
            }
        }
    }
    // SAFETY: as the caller promises.
    unsafe { request.serve(Indices(items as u64, replace != 0, weights.read())) }
}
