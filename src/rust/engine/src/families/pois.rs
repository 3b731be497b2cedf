//! The Poisson distribution: inversion for small means and Hörmann's PTRS for the rest.

use super::algorithm::{Algorithm, Outline, Regime};
use super::columns::rows;
use super::conventions::{as_count, on_scale};
use super::counts::{self, Hat, REJECT_FROM, invert};
use super::definition::{Curve, Definition, Parameters, draw_one, is_ordinary, sure_if};
use crate::special::{
    IMPOSSIBLE, SMALL_COUNTS, floor, is_small_count, ln, ln_small_factorial, log_poisson, over,
};
use crate::stream::{BLOCK, Block, Lanes, Stream};
use crate::vector::{exp, exp_one, ln_ordinary, widest};

pub struct Arrivals {
    mean: f64,
    method: Method,
}

enum Method {
    Inversion { at_zero: f64 },
    Rejection(Hat),
}

#[inline(always)]
pub fn regime(mean: f64) -> Regime<Arrivals> {
    let method = if mean >= REJECT_FROM && mean.is_finite() {
        Method::Rejection(Hat::poisson(mean))
    } else if mean > 0.0 && mean.is_finite() {
        Method::Inversion { at_zero: exp_one(-mean) }
    } else {
        return if mean == 0.0 { Regime::Point(0.0) } else { Regime::Invalid };
    };
    Regime::Random(Arrivals { mean, method })
}

impl Algorithm for Arrivals {
    #[inline(always)]
    fn draw(&self, stream: &mut Stream) -> f64 {
        let mean = self.mean;
        match self.method {
            Method::Inversion { at_zero } => invert(at_zero, |_| mean, stream),
            Method::Rejection(hat) => {
                let log_mass = |k| match k < SMALL_COUNTS {
                    true => textbook(k, mean, ln_ordinary(mean)),
                    false => log_poisson(k, mean),
                };
                hat.draw(f64::MAX, log_mass, stream)
            }
        }
    }

    #[inline(always)]
    fn block(&self, lanes: &mut Lanes, out: &mut Block) {
        match self.method {
            Method::Rejection(hat) if self.mean < counts::BLOCKS_UP_TO => {
                counts::block_alike::<false>(hat, [self.mean; 2], lanes, out);
            }
            _ => block(&[self.mean; BLOCK], lanes, out),
        }
    }

    fn outline(&self) -> Option<Outline<impl Fn(f64) -> f64>> {
        Outline::bell(floor(self.mean), 0.0, self.mean, |k| self.mean / (k + 1.0))
    }
}

/// A block of counts, each with its own mean.
#[inline(never)]
pub fn block(means: &Block, lanes: &mut Lanes, out: &mut Block) {
    widest(
        #[inline(always)]
        || {
            counts::block::<false>([means; 3], lanes, out);
            lanes.redraw_negatives(out, |i, spare| draw_one::<Poisson>(&[means[i]], spare));
        },
    );
}

/// The log mass at a small count.
#[inline(always)]
fn textbook(k: f64, mean: f64, ln_mean: f64) -> f64 {
    k * ln_mean - mean - ln_small_factorial(k)
}

pub struct Poisson;

impl Definition for Poisson {
    const NAME: &str = "pois";
    const PARAMETERS: &[&str] = &["lambda"];
    const IS_DISCRETE: bool = true;

    #[inline(always)]
    fn algorithm([mean, ..]: Parameters) -> Regime<impl Algorithm> {
        regime(mean)
    }

    fn block_each([means, ..]: &[Block; 3], lanes: &mut Lanes, out: &mut Block) {
        block(means, lanes, out);
    }

    fn cost(_: Parameters) -> f64 {
        10.0
    }

    fn density(x: f64, [mean, ..]: Parameters, log: bool) -> f64 {
        if mean < 0.0 {
            return f64::NAN;
        }
        on_scale(as_count(x).map_or(IMPOSSIBLE, |k| log_poisson(k, mean)), log)
    }

    fn curve([mean, ..]: Parameters) -> Option<impl Curve> {
        let ln_mean = ln(mean);
        (is_ordinary(mean) && mean < SMALL_COUNTS).then_some(
            #[inline(always)]
            move |x, log| sure_if(is_small_count(x), on_scale(textbook(x, mean, ln_mean), log)),
        )
    }

    fn curves(x: &[f64], [mean, ..]: [&[f64]; 3], log: bool, out: &mut [f64]) -> bool {
        // Look-ups get a loop of their own, since they would keep the logarithms from vectorising.
        rows!(out, [x] => ln_small_factorial(x));
        rows!(out, [x, mean], ln_factorial => {
            let value = x * ln_ordinary(mean) - mean - ln_factorial;
            sure_if(is_small_count(x) & is_ordinary(mean), value)
        });
        if !log {
            exp(out);
        }
        true
    }

    fn slopes(x: &[f64], [mean, ..]: [&[f64]; 3], wrt: usize, out: &mut [f64]) -> bool {
        match wrt {
            0 => out.fill(0.0),
            _ => rows!(out, [x, mean] => over(x, mean) - 1.0),
        }
        true
    }
}
