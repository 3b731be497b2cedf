//! The binomial distribution: inversion for small means and Hörmann's BTRS for the rest. Both
//! count the rarer outcome.

use super::algorithm::{Algorithm, Outline, Regime};
use super::columns::{rows, rows_on_scale};
use super::conventions::{as_count, as_size, on_scale};
use super::counts::{self, Hat, PENDING, REJECT_FROM, invert};
use super::definition::{Curve, Definition, Parameters, draw_one, sure_if};
use crate::special::{
    IMPOSSIBLE, SMALL_COUNTS, floor, is_small_count, ln, ln_small_factorial, log_binomial, over,
    round,
};
use crate::stream::{BLOCK, Block, Lanes, Stream};
use crate::vector::{exp, exp_one, ln_1p_one, ln_ordinary, widest};

/// Up to this size, each trial gets its own uniform.
const FEW_TRIALS: f64 = 8.0;

pub struct Trials {
    size: f64,
    /// The chance of the rarer outcome, and whether that is failure.
    p: f64,
    is_flipped: bool,
    method: Method,
}

enum Method {
    OneByOne,
    Inversion { at_zero: f64, odds: f64 },
    Rejection(Hat),
}

#[inline(always)]
fn is_valid(size: f64, prob: f64) -> bool {
    (0.0..=f64::MAX).contains(&size) & (round(size) == size) & (0.0..=1.0).contains(&prob)
}

/// A block of counts, each with its own parameters.
#[inline(never)]
pub fn block(sizes: &Block, probs: &Block, lanes: &mut Lanes, out: &mut Block) {
    widest(
        #[inline(always)]
        || {
            let (mut means, mut p) = ([0.0; BLOCK], [0.0; BLOCK]);
            for i in 0..BLOCK {
                p[i] = if probs[i] > 0.5 { 1.0 - probs[i] } else { probs[i] };
                means[i] = if is_valid(sizes[i], probs[i]) { sizes[i] * p[i] } else { f64::NAN };
            }
            counts::block::<true>([&means, sizes, &p], lanes, out);
            for i in 0..BLOCK {
                let is_flipped = (probs[i] > 0.5) & (out[i] != PENDING);
                out[i] = if is_flipped { sizes[i] - out[i] } else { out[i] };
            }
            lanes.redraw_negatives(out, |i, spare| {
                draw_one::<Binomial>(&[sizes[i], probs[i]], spare)
            });
        },
    );
}

#[inline(always)]
pub fn regime(size: f64, prob: f64) -> Regime<Trials> {
    if !is_valid(size, prob) {
        return Regime::Invalid;
    }
    if size == 0.0 || prob == 0.0 || prob == 1.0 {
        return Regime::Point(size * prob);
    }
    let p = if prob < 1.0 - prob { prob } else { 1.0 - prob };
    let mean = size * p;
    let method = if size <= FEW_TRIALS {
        Method::OneByOne
    } else if mean < REJECT_FROM {
        Method::Inversion { at_zero: exp_one(size * ln_1p_one(-p)), odds: p / (1.0 - p) }
    } else {
        Method::Rejection(Hat::binomial(mean, p))
    };
    Regime::Random(Trials { size, p, is_flipped: prob > 0.5, method })
}

impl Trials {
    /// The log mass at `k` less that at the mode.
    #[inline]
    fn log_mass_from_mode(&self, k: f64) -> f64 {
        let (n, p, q) = (self.size, self.p, 1.0 - self.p);
        let mode = floor((n + 1.0) * p);
        if n < SMALL_COUNTS {
            ln_choose(n, k) - ln_choose(n, mode) + (k - mode) * ln_ordinary(p / q)
        } else {
            log_binomial(k, n - k, p, q) - log_binomial(mode, n - mode, p, q)
        }
    }
}

impl Algorithm for Trials {
    #[inline(always)]
    fn draw(&self, stream: &mut Stream) -> f64 {
        let rare = match self.method {
            Method::OneByOne => {
                let trials = (0..self.size as i32).map(|_| i32::from(stream.uniform() < self.p));
                f64::from(trials.sum::<i32>())
            }
            Method::Inversion { at_zero, odds } => {
                invert(at_zero, |k| (self.size - k) * odds, stream)
            }
            Method::Rejection(hat) => hat.draw(self.size, |k| self.log_mass_from_mode(k), stream),
        };
        // Arithmetic, because a branch on a varying probability would be mispredicted.
        (f64::from(u8::from(self.is_flipped)) * self.size - rare).abs()
    }

    #[inline(always)]
    fn block(&self, lanes: &mut Lanes, out: &mut Block) {
        let Self { size, p, is_flipped, .. } = *self;
        match self.method {
            Method::Rejection(hat) if size * p < counts::BLOCKS_UP_TO => {
                counts::block_alike::<true>(hat, [size * p, size], lanes, out);
                if is_flipped {
                    out.iter_mut().for_each(|rare| *rare = size - *rare);
                }
            }
            _ => block(&[size; BLOCK], &[if is_flipped { 1.0 - p } else { p }; BLOCK], lanes, out),
        }
    }

    fn outline(&self) -> Option<Outline<impl Fn(f64) -> f64>> {
        let (n, rare, common) = (self.size, self.p, 1.0 - self.p);
        let (mode, odds) = match floor((n + 1.0) * rare) {
            mode if self.is_flipped => (n - mode, common / rare),
            mode => (mode, rare / common),
        };
        Outline::bell(mode, 0.0, n * rare * common, move |k| (n - k) / (k + 1.0) * odds)
    }
}

#[inline(always)]
fn ln_choose(n: f64, k: f64) -> f64 {
    ln_small_factorial(n) - ln_small_factorial(k) - ln_small_factorial(n - k)
}

#[inline(always)]
fn is_interior(p: f64) -> bool {
    (f64::MIN_POSITIVE..1.0).contains(&p)
}

/// The mass for a small size.
#[inline(always)]
fn textbook(x: f64, size: f64, ln_p: f64, ln_q: f64, log: bool) -> f64 {
    let value = on_scale(ln_choose(size, x) + x * ln_p + (size - x) * ln_q, log);
    sure_if(is_small_case(x, size), value)
}

#[inline(always)]
fn is_small_case(x: f64, size: f64) -> bool {
    is_small_count(size) & is_small_count(x) & (x <= size)
}

/// The mass for a size of one.
#[inline(always)]
fn bernoulli(x: f64, p: f64, log: bool) -> f64 {
    let q = 1.0 - p;
    let (mass, rounding) = if x == 1.0 { (p, 0.0) } else { (q, (1.0 - q) - p) };
    // Where `q` was rounded it is above a half, and 2 - q is near enough to 1 / q.
    let value = if log { ln_ordinary(mass) + rounding * (2.0 - q) } else { mass };
    sure_if(is_interior(p) & ((x == 0.0) | (x == 1.0)), value)
}

pub struct Binomial;

impl Definition for Binomial {
    const NAME: &str = "binom";
    const PARAMETERS: &[&str] = &["size", "prob"];
    const IS_DISCRETE: bool = true;

    #[inline(always)]
    fn algorithm([size, prob, _]: Parameters) -> Regime<impl Algorithm> {
        regime(size, prob)
    }

    fn block_each([sizes, probs, _]: &[Block; 3], lanes: &mut Lanes, out: &mut Block) {
        block(sizes, probs, lanes, out);
    }

    fn cost(_: Parameters) -> f64 {
        10.0
    }

    fn density(x: f64, [size, p, _]: Parameters, log: bool) -> f64 {
        let Some(size) = as_size(size).filter(|_| (0.0..=1.0).contains(&p)) else {
            return f64::NAN;
        };
        match as_count(x).filter(|&k| k <= size) {
            None => on_scale(IMPOSSIBLE, log),
            Some(k) if size == 1.0 && is_interior(p) => bernoulli(k, p, log),
            Some(k) if size < SMALL_COUNTS && is_interior(p) => {
                textbook(k, size, ln(p), ln_1p_one(-p), log)
            }
            Some(k) => on_scale(log_binomial(k, size - k, p, 1.0 - p), log),
        }
    }

    fn curve([size, p, _]: Parameters) -> Option<impl Curve> {
        let (ln_p, ln_q) = (ln(p), ln_1p_one(-p));
        (is_interior(p) && is_small_count(size)).then_some(
            #[inline(always)]
            move |x, log| textbook(x, size, ln_p, ln_q, log),
        )
    }

    fn curves(x: &[f64], [size, p, _]: [&[f64]; 3], log: bool, out: &mut [f64]) -> bool {
        if size == [1.0] {
            rows_on_scale!(out, log, [x, p] => bernoulli(x, p, log));
        } else {
            // Look-ups get a loop of their own, since they would keep the rest from vectorising.
            rows!(out, [x, size] => ln_choose(size, x));
            rows!(out, [x, size, p], ln_choose => {
                let value = ln_choose + x * ln_ordinary(p) + (size - x) * ln_1p_one(-p);
                sure_if(is_interior(p) & is_small_case(x, size), value)
            });
            if !log {
                exp(out);
            }
        }
        true
    }

    fn slopes(x: &[f64], [size, p, _]: [&[f64]; 3], wrt: usize, out: &mut [f64]) -> bool {
        match wrt {
            0 | 1 => out.fill(0.0),
            _ => rows!(out, [x, size, p] => over(x, p) - over(size - x, 1.0 - p)),
        }
        true
    }
}
