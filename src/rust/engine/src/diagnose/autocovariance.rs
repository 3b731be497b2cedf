//! Autocovariances averaged over chains. A chain that mixes well needs only a few lags, which are
//! summed directly. One that does not gets them all from a Fourier transform.

use crate::error::{Result, try_filled};
use crate::host::Context;
use crate::linear::dot;

/// The number of lags that cost about as much as the transform.
const DIRECT_LAGS: usize = 160;
/// The longest transform that fits in the fastest cache.
const CACHED: usize = 1024;

pub struct Autocovariance<'a> {
    centred: &'a [f64],
    length: usize,
    /// Sums of products at every lag, once the transform has been needed.
    sums: Vec<f64>,
}

impl<'a> Autocovariance<'a> {
    /// `centred` holds an even number of chains, each `length` long and with mean zero.
    pub fn new(centred: &'a [f64], length: usize) -> Self {
        Self { centred, length, sums: Vec::new() }
    }

    pub fn at(&mut self, lag: usize, cx: &mut Context) -> Result<f64> {
        let count = self.centred.len() as f64;
        if lag < DIRECT_LAGS && self.sums.is_empty() {
            cx.tick(self.centred.len())?;
            let mut sum = 0.0;
            for chain in self.centred.chunks_exact(self.length) {
                sum += dot(&chain[lag..], &chain[..self.length - lag]);
            }
            return Ok(sum / count);
        }
        self.expect_many_lags(cx)?;
        Ok(self.sums[lag] / count)
    }

    pub fn expect_many_lags(&mut self, cx: &mut Context) -> Result<()> {
        if self.sums.is_empty() {
            self.sums = self.sums_at_every_lag(cx)?;
        }
        Ok(())
    }

    /// Two chains go through each transform, as its real and imaginary parts: the real part of
    /// that series' autocovariance is the sum of theirs.
    fn sums_at_every_lag(&self, cx: &mut Context) -> Result<Vec<f64>> {
        let size = (2 * self.length).next_power_of_two();
        let transform = Transform::new(size, cx)?;
        let (mut re, mut im) = (try_filled(0.0, size)?, try_filled(0.0, size)?);
        let mut power = try_filled(0.0, size)?;
        for pair in self.centred.chunks_exact(2 * self.length) {
            for (part, chain) in [&mut re, &mut im].into_iter().zip(pair.chunks(self.length)) {
                part[..self.length].copy_from_slice(chain);
                part[self.length..].fill(0.0);
            }
            transform.forward(&mut re, &mut im, cx)?;
            for ((power, re), im) in power.iter_mut().zip(&re).zip(&im) {
                *power += (re * re + im * im) / size as f64;
            }
        }
        im.fill(0.0);
        transform.backward(&mut power, &mut im, cx)?;
        Ok(power)
    }
}

/// The radix-2 fast Fourier transform (Cooley and Tukey 1965). Frequencies are left in
/// bit-reversed order, which the way back expects, so nothing is ever permuted.
struct Transform {
    /// For butterflies of span `s`, elements `s..2 * s` hold the cosines and sines of `πk / s`.
    cos: Vec<f64>,
    sin: Vec<f64>,
}

impl Transform {
    fn new(size: usize, cx: &mut Context) -> Result<Self> {
        let (mut cos, mut sin) = (try_filled(0.0, size)?, try_filled(0.0, size)?);
        let span = size / 2;
        for k in 0..span {
            cx.tick(20)?;
            let angle = std::f64::consts::PI * k as f64 / span as f64;
            (sin[span + k], cos[span + k]) = libm::sincos(angle);
        }
        for k in (1..span).rev() {
            (sin[k], cos[k]) = (sin[2 * k], cos[2 * k]);
        }
        Ok(Self { cos, sin })
    }

    /// Each half is finished before the other is begun, so most passes work inside the cache.
    fn forward(&self, re: &mut [f64], im: &mut [f64], cx: &mut Context) -> Result<()> {
        let butterfly = |[a, b, c, d]: [f64; 4], cos, sin| {
            let (x, y) = (a - c, b - d);
            [a + c, b + d, x * cos + y * sin, y * cos - x * sin]
        };
        let (half, levels) = (re.len() / 2, re.len().ilog2());
        cx.tick(re.len())?;
        if re.len() <= CACHED {
            (0..levels).rev().for_each(|level| self.pass(re, im, 1 << level, butterfly));
            return Ok(());
        }
        self.pass(re, im, half, butterfly);
        self.forward(&mut re[..half], &mut im[..half], cx)?;
        self.forward(&mut re[half..], &mut im[half..], cx)
    }

    fn backward(&self, re: &mut [f64], im: &mut [f64], cx: &mut Context) -> Result<()> {
        let butterfly = |[a, b, c, d]: [f64; 4], cos, sin| {
            let (x, y) = (c * cos - d * sin, d * cos + c * sin);
            [a + x, b + y, a - x, b - y]
        };
        let (half, levels) = (re.len() / 2, re.len().ilog2());
        cx.tick(re.len())?;
        if re.len() <= CACHED {
            (0..levels).for_each(|level| self.pass(re, im, 1 << level, butterfly));
            return Ok(());
        }
        self.backward(&mut re[..half], &mut im[..half], cx)?;
        self.backward(&mut re[half..], &mut im[half..], cx)?;
        self.pass(re, im, half, butterfly);
        Ok(())
    }

    /// Applies `butterfly` to each pair of complex numbers that lie `span` apart.
    fn pass(&self, re: &mut [f64], im: &mut [f64], span: usize, butterfly: impl Butterfly) {
        // Short spans are fast only as constants.
        match span {
            1 => self.pass_inline(re, im, 1, butterfly),
            2 => self.pass_inline(re, im, 2, butterfly),
            4 => self.pass_inline(re, im, 4, butterfly),
            8 => self.pass_inline(re, im, 8, butterfly),
            _ => self.pass_inline(re, im, span, butterfly),
        }
    }

    #[inline(always)]
    fn pass_inline(&self, re: &mut [f64], im: &mut [f64], span: usize, butterfly: impl Butterfly) {
        let (cos, sin) = (&self.cos[span..][..span], &self.sin[span..][..span]);
        for start in (0..re.len() / (2 * span)).map(|block| 2 * span * block) {
            let (a, c) = re[start..][..2 * span].split_at_mut(span);
            let (b, d) = im[start..][..2 * span].split_at_mut(span);
            for k in 0..span {
                [a[k], b[k], c[k], d[k]] = butterfly([a[k], b[k], c[k], d[k]], cos[k], sin[k]);
            }
        }
    }
}

/// Combines two complex numbers, given the cosine and sine of their twiddle factor.
trait Butterfly: Fn([f64; 4], f64, f64) -> [f64; 4] + Copy {}

impl<F: Fn([f64; 4], f64, f64) -> [f64; 4] + Copy> Butterfly for F {}
