//! Small, ordinary calls of the generators, which `generators.c` brings here without a job.
//!
//! Nothing here touches R. A call that would take long, warn or fail is declined, and runs again
//! as a job with the same key.

use crate::unwind::catch_panic;
use carlo_engine::families::generate::{Element, Outcome, generate_here};
use carlo_engine::families::indices::{self, Index, Population};
use carlo_engine::families::sources::{TruncatedNormals, Univariate, first_draw};
use carlo_engine::families::{FAMILIES, Family, Multinomial, Tick, Wishart};
use carlo_engine::stream::Key;
use carlo_engine::{Error, Result};
use std::ffi::{CStr, c_char, c_int, c_void};
use std::slice;
use std::sync::LazyLock;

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
    /// `values` must point to `len` doubles, unless that is zero.
    #[inline]
    unsafe fn read(&self) -> &[f64] {
        // SAFETY: as the caller promises.
        if self.len == 0 { &[] } else { unsafe { slice::from_raw_parts(self.values, self.len) } }
    }
}

/// `request` in `generators.c`. `out` points to `len` integers or doubles that only we refer to.
#[repr(C)]
pub struct Request {
    key: [u32; 4],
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
        let (key, mut spent) = (Key::from_words(self.key), 0usize);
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

/// Each family as R's calls name it, such as "norm(mean, sd)", and last the truncated normal.
static SIGNATURES: LazyLock<Vec<String>> = LazyLock::new(|| {
    let signature =
        |family: &&dyn Family| format!("{}({})", family.name(), family.parameters().join(", "));
    FAMILIES.iter().map(signature).chain(["truncnorm(mean, sd, lower, upper)".into()]).collect()
});

/// The index of a signature, or -1.
///
/// # Safety
/// `signature` must be a C string.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn carlo_find_generator(
    signature: *const c_char,
    is_integer: &mut c_int,
) -> c_int {
    // SAFETY: as the caller promises.
    let signature = unsafe { CStr::from_ptr(signature) }.to_bytes();
    let Some(index) = SIGNATURES.iter().position(|known| known.as_bytes() == signature) else {
        return -1;
    };
    *is_integer = FAMILIES.get(index).is_some_and(|family| family.draws_integers()).into();
    index as c_int
}

/// # Safety
/// `parameters` and `request` must be as their types say.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn carlo_draw(
    generator: c_int,
    parameters: &[Numbers; 4],
    request: &Request,
) -> c_int {
    struct Draws<'a>(usize, [&'a [f64]; 4]);
    impl Filler for Draws<'_> {
        fn fill<T: Element>(&self, key: Key, out: &mut [T], tick: Tick) -> Result<Outcome> {
            let Some(&family) = FAMILIES.get(self.0) else {
                return generate_here(&TruncatedNormals(self.1), key, out, tick);
            };
            if let ([out], [[a, ..], b, c, _]) = (&mut *out, self.1) {
                let first = [*a, *b.first().unwrap_or(a), *c.first().unwrap_or(a)];
                if let Some(draw) = first_draw(family, &first, key).filter(|&x| !T::is_flawed(x)) {
                    *out = T::from_draw(draw);
                    return Ok(Outcome::Sound);
                }
            }
            let source = Univariate::new(family, &self.1[..family.parameters().len()]);
            generate_here(&source, key, out, tick)
        }
    }
    let [a, b, c, d] = parameters;
    // SAFETY: as the caller promises.
    unsafe { request.serve(Draws(generator as usize, [a.read(), b.read(), c.read(), d.read()])) }
}

/// Multinomial draws for a request of integers, and otherwise Wishart draws.
///
/// # Safety
/// `values` and `request` must be as their types say.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn carlo_draw_matrices(
    size: f64,
    values: &Numbers,
    request: &Request,
) -> c_int {
    struct Matrices<'a>(f64, &'a [f64]);
    impl Filler for Matrices<'_> {
        fn fill<T: Element>(&self, key: Key, out: &mut [T], tick: Tick) -> Result<Outcome> {
            let &Self(size, values) = self;
            if T::as_doubles(out).is_none() {
                return generate_here(&Multinomial::new(size as u64, values)?, key, out, tick);
            }
            generate_here(&Wishart::new(size, values, values.len().isqrt(), tick)?, key, out, tick)
        }
    }
    // SAFETY: as the caller promises.
    unsafe { request.serve(Matrices(size, values.read())) }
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
                    indices::indices(items, replace, weights, &mut key.child(0).stream(), out, tick)
                        .map(|()| Outcome::Sound)
                }
            }
        }
    }
    // SAFETY: as the caller promises.
    unsafe {
        request.serve(Indices(
            items as u64,
            replace != 0,
            Some(weights.read()).filter(|all| !all.is_empty()),
        ))
    }
}
