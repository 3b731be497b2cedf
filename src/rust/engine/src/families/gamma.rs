//! The gamma distribution, drawn by Marsaglia and Tsang's method (2000, "A simple method for
//! generating gamma variables"). A shape below one is raised by one, and the draw multiplied by a
//! power of a uniform.

use super::algorithm::{Algorithm, Regime};
use super::columns::{add, rows, rows_on_scale};
use super::conventions::{on_scale, spike};
use super::definition::{Curve, Definition, Parameters, draw_one, is_ordinary, sure_if};
use crate::special::{IMPOSSIBLE, digamma, ln, ln_gamma, log_poisson, over};
use crate::stream::{BLOCK, Block, Lanes, Stream};
use crate::vector::{exp_one, ln_one, ln_ordinary, widest};

/// Up to this shape, the terms of the textbook log density are small enough to add.
const PLAIN_SHAPES: f64 = 100.0;

/// Draws with unit scale, in two parts that cannot underflow: `body * exp(-shrink / shape)`.
#[derive(Clone, Copy)]
pub struct UnitGamma {
    pub shape: f64,
    d: f64,
    c: f64,
}

impl UnitGamma {
    /// For a positive finite shape.
    #[inline(always)]
    pub fn new(shape: f64) -> Self {
        let d = shape + if shape < 1.0 { 2.0 / 3.0 } else { -1.0 / 3.0 };
        Self { shape, d, c: 1.0 / (3.0 * d.sqrt()) }
    }

    /// The gamma whose double is chi-squared with `df > 0`. An infinite `df` is as good as any
    /// whose relative spread is below rounding.
    #[inline(always)]
    pub fn for_degrees(df: f64) -> Self {
        Self::new((0.5 * df).clamp(f64::from_bits(1), 1e300))
    }

    /// Whether `shrink` is ever other than zero.
    #[inline(always)]
    pub fn shrinks(&self) -> bool {
        self.shape < 1.0
    }

    #[inline(always)]
    pub fn body(&self, stream: &mut Stream) -> f64 {
        loop {
            let (z, u) = (stream.normal(), stream.uniform());
            let root = 1.0 + self.c * z;
            let (cube, square) = (root * root * root, z * z);
            // The squeeze fails wherever the root is not positive.
            if u < 1.0 - 0.0331 * square * square
                || (root > 0.0 && ln_ordinary(u) < self.log_acceptance(square, cube))
            {
                return self.d * cube;
            }
        }
    }

    #[inline(always)]
    fn log_acceptance(&self, square: f64, cube: f64) -> f64 {
        0.5 * square + self.d * (1.0 - cube + ln_ordinary(cube))
    }

    #[inline(always)]
    pub fn shrink(&self, stream: &mut Stream) -> f64 {
        if self.shrinks() { stream.exponential() } else { 0.0 }
    }

    /// The body that a normal and an exponential give, or -1 if they are rejected.
    #[inline(always)]
    fn try_body(&self, z: f64, e: f64) -> f64 {
        let root = 1.0 + self.c * z;
        let cube = root * root * root;
        if (root > 0.0) & (-e < self.log_acceptance(z * z, cube)) { self.d * cube } else { -1.0 }
    }

    pub fn bodies(self, lanes: &mut Lanes, out: &mut Block) {
        widest(
            #[inline(always)]
            || {
                let mut exponentials = [0.0; BLOCK];
                lanes.normals(out);
                lanes.exponentials(&mut exponentials);
                for i in 0..BLOCK {
                    out[i] = self.try_body(out[i], exponentials[i]);
                }
                lanes.redraw_negatives(out, |_, spare| self.body(spare));
            },
        );
    }

    #[inline(always)]
    pub fn shrinks_block(&self, lanes: &mut Lanes) -> Block {
        let mut shrinks = [0.0; BLOCK];
        if self.shrinks() {
            lanes.exponentials(&mut shrinks);
        }
        shrinks
    }
}

pub struct Scaled {
    unit: UnitGamma,
    scale: f64,
}

impl Algorithm for Scaled {
    #[inline(always)]
    fn draw(&self, stream: &mut Stream) -> f64 {
        let mut x = self.unit.body(stream);
        if self.unit.shrinks() {
            x *= exp_one(-stream.exponential() / self.unit.shape);
        }
        x * self.scale
    }

    #[inline(always)]
    fn block(&self, lanes: &mut Lanes, out: &mut Block) {
        self.unit.bodies(lanes, out);
        if self.unit.shrinks() {
            for (x, shrink) in out.iter_mut().zip(&self.unit.shrinks_block(lanes)) {
                *x *= exp_one(-shrink / self.unit.shape);
            }
        }
        for x in out {
            *x *= self.scale;
        }
    }
}

#[inline(always)]
pub fn regime(shape: f64, scale: f64) -> Regime<Scaled> {
    if shape == 0.0 || scale == 0.0 {
        Regime::Point(0.0)
    } else if shape < 0.0 || scale < 0.0 {
        Regime::Invalid
    } else if shape.is_infinite() || scale.is_infinite() {
        Regime::Point(f64::INFINITY)
    } else {
        Regime::Random(Scaled { unit: UnitGamma::new(shape), scale })
    }
}

pub fn log_density(x: f64, shape: f64, scale: f64) -> f64 {
    let y = x / scale;
    if shape < 0.0 || scale <= 0.0 {
        f64::NAN
    } else if shape == 0.0 || (x == 0.0 && shape != 1.0) {
        spike(x == 0.0 && shape < 1.0)
    } else if x < 0.0 || !y.is_finite() || scale.is_infinite() || shape.is_infinite() {
        IMPOSSIBLE
    } else if shape == 1.0 {
        -y - ln(scale)
    } else if shape < 1.0 || !y.is_normal() {
        let ln_y = if y.is_normal() { ln(y) } else { ln(x) - ln(scale) };
        (shape - 1.0) * ln_y - y - ln_gamma(shape) - ln(scale)
    } else {
        log_poisson(shape - 1.0, y) - ln(scale)
    }
}

pub struct Gamma;

impl Definition for Gamma {
    const NAME: &str = "gamma";
    const PARAMETERS: &[&str] = &["shape", "scale"];

    #[inline(always)]
    fn algorithm([shape, scale, _]: Parameters) -> Regime<impl Algorithm> {
        regime(shape, scale)
    }

    #[inline(always)]
    fn block_each([shapes, scales, _]: &[Block; 3], lanes: &mut Lanes, out: &mut Block) {
        let mut exponentials = [0.0; BLOCK];
        lanes.normals(out);
        lanes.exponentials(&mut exponentials);
        let mut small = 0;
        for i in 0..BLOCK {
            let body = UnitGamma::new(shapes[i]).try_body(out[i], exponentials[i]);
            out[i] = if is_ordinary(shapes[i]) & is_ordinary(scales[i]) { body } else { -1.0 };
            small += u64::from(shapes[i] < 1.0);
        }
        if small > 0 {
            lanes.exponentials(&mut exponentials);
            for i in 0..BLOCK {
                let is_shrunk = (shapes[i] < 1.0) & (out[i] > 0.0);
                out[i] *= exp_one(if is_shrunk { -exponentials[i] / shapes[i] } else { 0.0 });
            }
        }
        for i in 0..BLOCK {
            out[i] *= if out[i] < 0.0 { 1.0 } else { scales[i] };
        }
        lanes.redraw_negatives(out, |i, spare| draw_one::<Self>(&[shapes[i], scales[i]], spare));
    }

    fn density(x: f64, [shape, scale, _]: Parameters, log: bool) -> f64 {
        on_scale(log_density(x, shape, scale), log)
    }

    fn curve([shape, scale, _]: Parameters) -> Option<impl Curve> {
        // Measuring from the mode keeps the terms small for large shapes.
        let power = shape - 1.0;
        let centre = power.max(1.0);
        let unit = centre * scale;
        let at_centre = log_density(unit, shape, scale);
        (is_ordinary(shape) && shape < 1e4 && is_ordinary(scale) && is_ordinary(unit)).then_some(
            #[inline(always)]
            move |x: f64, log| {
                let t = x / unit;
                let value = power * ln_ordinary(t) - centre * (t - 1.0) + at_centre;
                let value = if x < 0.0 {
                    IMPOSSIBLE
                } else {
                    sure_if(is_ordinary(t) & value.is_finite(), value)
                };
                on_scale(value, log)
            },
        )
    }

    fn curves(x: &[f64], [shape, scale, _]: [&[f64]; 3], log: bool, out: &mut [f64]) -> bool {
        let [shape @ f64::MIN_POSITIVE..PLAIN_SHAPES] = *shape else { return false };
        let ln_gamma = ln_gamma(shape);
        rows_on_scale!(out, log, [x, scale] => {
            let y = x / scale;
            let value = (shape - 1.0) * ln_ordinary(y) - y - ln_gamma - ln_ordinary(scale);
            sure_if(is_ordinary(y) & is_ordinary(scale), on_scale(value, log))
        });
        true
    }

    fn slopes(x: &[f64], [shape, scale, _]: [&[f64]; 3], wrt: usize, out: &mut [f64]) -> bool {
        match wrt {
            0 => rows!(out, [x, shape, scale] => over(shape - 1.0, x) - 1.0 / scale),
            1 => {
                rows!(out, [x, scale] => ln_one(x / scale));
                add([shape], out, |[shape]| -digamma(shape));
            }
            _ => rows!(out, [x, shape, scale] => (x / scale - shape) / scale),
        }
        true
    }
}

/// Draws `factor * X / Y` for two unit gammas, in a way that never meets 0 / 0.
pub struct GammaRatio {
    top: UnitGamma,
    bottom: UnitGamma,
    /// `factor` itself if neither gamma shrinks, and otherwise its logarithm.
    factor: f64,
}

impl GammaRatio {
    #[inline(always)]
    pub fn new(top: UnitGamma, bottom: UnitGamma) -> Self {
        Self { top, bottom, factor: if top.shrinks() || bottom.shrinks() { 0.0 } else { 1.0 } }
    }

    /// The ratio of the gammas, each divided by its mean.
    #[inline(always)]
    pub fn of_means(top: UnitGamma, bottom: UnitGamma) -> Self {
        let factor = match top.shrinks() || bottom.shrinks() {
            true => ln(bottom.shape) - ln(top.shape),
            false => bottom.shape / top.shape,
        };
        Self { top, bottom, factor }
    }

    #[inline(always)]
    fn shrinks(&self) -> bool {
        self.top.shrinks() || self.bottom.shrinks()
    }

    #[inline(always)]
    fn shrunk_factor(&self, top: f64, bottom: f64) -> f64 {
        // Each shrink over its own shape could overflow, and their difference be NaN.
        let least = self.top.shape.min(self.bottom.shape);
        let gap = bottom * (least / self.bottom.shape) - top * (least / self.top.shape);
        exp_one(gap / least + self.factor)
    }
}

impl Algorithm for GammaRatio {
    #[inline(always)]
    fn draw(&self, stream: &mut Stream) -> f64 {
        let ratio = self.top.body(stream) / self.bottom.body(stream);
        if !self.shrinks() {
            return ratio * self.factor;
        }
        ratio * self.shrunk_factor(self.top.shrink(stream), self.bottom.shrink(stream))
    }

    #[inline(always)]
    fn block(&self, lanes: &mut Lanes, out: &mut Block) {
        let mut bottoms = [0.0; BLOCK];
        self.top.bodies(lanes, out);
        self.bottom.bodies(lanes, &mut bottoms);
        if self.shrinks() {
            let shrinks = (self.top.shrinks_block(lanes), self.bottom.shrinks_block(lanes));
            for i in 0..BLOCK {
                out[i] = out[i] / bottoms[i] * self.shrunk_factor(shrinks.0[i], shrinks.1[i]);
            }
        } else {
            for (x, bottom) in out.iter_mut().zip(&bottoms) {
                *x = *x / bottom * self.factor;
            }
        }
    }
}
