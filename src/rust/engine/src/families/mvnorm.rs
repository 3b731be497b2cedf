//! The multivariate normal and t distributions, and the factor of a covariance matrix.

use super::Tick;
use super::gamma::UnitGamma;
use crate::error::{Result, try_filled};
use crate::invalid;
use crate::special::{LN_SQRT_2PI, ln, ln_beta, ln_gamma};
use crate::stream::Stream;
use crate::vector::{exp_one, ln_1p_one, widest};

/// The rounding that is forgiven in a covariance matrix, on the scale of correlations.
const TOLERANCE: f64 = 1e-7;

/// A matrix `L` with `L L' = sigma`, by Cholesky's method.
#[derive(Clone, Debug)]
pub struct Factor {
    dimension: usize,
    /// As many columns as `sigma` has rank.
    columns: Vec<f64>,
    /// Whether `L` is lower triangular and of full rank. If not, it was found with pivoting.
    is_definite: bool,
}

impl Factor {
    /// The factor of a column-major matrix, of which only the upper triangle is read. `None` if
    /// that is not finite and positive semi-definite.
    pub fn new(sigma: &[f64], dimension: usize, tick: Tick) -> Result<Option<Self>> {
        match Self::eliminate(sigma, dimension, false, tick)? {
            None => Self::eliminate(sigma, dimension, true, tick),
            definite => Ok(definite),
        }
    }

    fn eliminate(sigma: &[f64], d: usize, pivots: bool, tick: Tick) -> Result<Option<Self>> {
        let entry = |i: usize, j: usize| sigma[i.min(j) + d * i.max(j)];
        let negligible = 4.0 * d as f64 * f64::EPSILON;
        let mut columns = try_filled(0.0, d * d)?;
        // Each variance, less what the columns so far explain.
        let mut left: Vec<f64> = (0..d).map(|i| entry(i, i)).collect();
        let mut open: Vec<usize> = (0..d).collect();
        let residual = |done: &[f64], j: usize, from: usize, out: &mut [f64]| {
            (from..d).for_each(|i| out[i] = entry(i, j));
            for earlier in done.chunks_exact(d) {
                add_multiple(-earlier[j], &earlier[from..], &mut out[from..]);
            }
        };
        for rank in 0..d {
            let share = |i: usize| if entry(i, i) > 0.0 { left[i] / entry(i, i) } else { 0.0 };
            let best = || open.iter().copied().max_by(|&a, &b| share(a).total_cmp(&share(b)));
            let j = if pivots { best().unwrap_or(rank) } else { rank };
            if share(j).is_nan() || share(j) <= negligible {
                break;
            }
            let (done, rest) = columns.split_at_mut(rank * d);
            residual(done, j, if pivots { 0 } else { j }, rest);
            let root = left[j].sqrt();
            for (x, left) in rest.iter_mut().zip(&mut left) {
                *x /= root;
                *left -= *x * *x;
            }
            open.retain(|&i| i != j);
            tick(rank * d)?;
        }
        if !pivots && !open.is_empty() {
            return Ok(None);
        }
        columns.truncate((d - open.len()) * d);
        let mut unexplained = vec![0.0; d];
        for &j in &open {
            residual(&columns, j, 0, &mut unexplained);
            let bound = |i: usize| TOLERANCE * entry(i, i).sqrt() * entry(j, j).sqrt();
            if !(0..d).all(|i| unexplained[i].abs() <= bound(i) && bound(i).is_finite()) {
                return Ok(None);
            }
            tick(columns.len())?;
        }
        Ok(Some(Self { dimension: d, columns, is_definite: !pivots }))
    }

    pub fn dimension(&self) -> usize {
        self.dimension
    }

    pub fn is_definite(&self) -> bool {
        self.is_definite
    }

    /// Adds `weight` times column `j` to `out`.
    #[inline]
    pub(super) fn add_column(&self, j: usize, weight: f64, out: &mut [f64]) {
        let (d, from) = (self.dimension, if self.is_definite { j } else { 0 });
        add_multiple(weight, &self.columns[j * d + from..(j + 1) * d], &mut out[from..]);
    }
}

#[inline]
pub(super) fn add_multiple(weight: f64, column: &[f64], out: &mut [f64]) {
    let is_short = out.len() < 16;
    let mut add = inlined(
        #[inline(always)]
        || out.iter_mut().zip(column).for_each(|(x, entry)| *x += weight * entry),
    );
    if is_short { add() } else { widest(add) }
}

/// A closure can only carry an attribute as an argument.
#[inline(always)]
fn inlined<F: FnMut()>(closure: F) -> F {
    closure
}

/// A multivariate t distribution, which is normal for infinite degrees of freedom.
#[derive(Clone, Debug)]
pub struct MultivariateT {
    mean: Vec<f64>,
    factor: Factor,
    df: f64,
    log_peak: f64,
}

impl MultivariateT {
    /// `sigma` is the column-major scale matrix, which may be singular.
    pub fn new(mean: &[f64], sigma: &[f64], df: f64, tick: Tick) -> Result<Self> {
        let d = mean.len();
        if d == 0 || sigma.len() != d * d {
            return Err(invalid!("`sigma` must be a {d} x {d} matrix, to match `mean`."));
        }
        if df.is_nan() || df <= 0.0 {
            return Err(invalid!("`df` must be positive."));
        }
        if !mean.iter().chain(sigma).all(|x| x.is_finite()) {
            return Err(invalid!("`mean` and `sigma` must be finite, with no NA."));
        }
        let sd = |i: usize| sigma[i + d * i].abs().sqrt();
        for (i, j) in (0..d).flat_map(|j| (0..j).map(move |i| (i, j))) {
            if (sigma[i + d * j] - sigma[j + d * i]).abs() > TOLERANCE * sd(i) * sd(j) {
                let (i, j) = (i + 1, j + 1);
                return Err(invalid!(
                    "`sigma` must be symmetric, but [{i}, {j}] is not [{j}, {i}]."
                ));
            }
        }
        let factor = Factor::new(sigma, d, tick)?.ok_or_else(|| {
            invalid!("`sigma` must be positive semi-definite, but it has a negative eigenvalue.")
        })?;
        let half = 0.5 * d as f64;
        let mut log_peak = -(d as f64) * LN_SQRT_2PI;
        if df.is_finite() {
            log_peak += ln_gamma(half) - ln_beta(0.5 * df, half) - half * ln(0.5 * df);
        }
        log_peak -= factor.columns.iter().step_by(d + 1).map(|&root| ln(root)).sum::<f64>();
        Ok(Self { mean: mean.to_vec(), factor, df, log_peak })
    }

    pub fn dimension(&self) -> usize {
        self.mean.len()
    }

    /// One point.
    #[inline]
    pub fn draw(&self, stream: &mut Stream, out: &mut [f64]) {
        let mut stretch = 1.0;
        if self.df.is_finite() {
            let gamma = UnitGamma::for_degrees(self.df);
            stretch = gamma.shape.sqrt() / gamma.body(stream).sqrt();
            if gamma.shrinks() {
                stretch =
                    (stretch * exp_one(0.5 * stream.exponential() / gamma.shape)).min(f64::MAX);
            }
        }
        out.fill(0.0);
        for j in 0..self.factor.columns.len() / self.mean.len() {
            self.factor.add_column(j, stream.normal(), out);
        }
        out.iter_mut().zip(&self.mean).for_each(|(x, mean)| *x = mean + stretch * *x);
    }

    /// Whether there is a density, which needs a `sigma` of full rank.
    pub fn has_density(&self) -> bool {
        self.factor.is_definite
    }

    /// The log density at `point`, which is overwritten. NaN if there is none.
    pub fn log_density(&self, point: &mut [f64]) -> f64 {
        if !self.has_density() || point.iter().any(|x| x.is_nan()) {
            return f64::NAN;
        }
        let (d, mut square) = (self.mean.len(), 0.0);
        point.iter_mut().zip(&self.mean).for_each(|(x, mean)| *x -= mean);
        for j in 0..d {
            let z = point[j] / self.factor.columns[j * d + j];
            square += z * z;
            if square.is_infinite() {
                return f64::NEG_INFINITY;
            }
            self.factor.add_column(j, -z, point);
        }
        match self.df {
            f64::INFINITY => self.log_peak - 0.5 * square,
            df => self.log_peak - 0.5 * (df + d as f64) * ln_1p_one(square / df),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn densities_agree_with_the_closed_forms() {
        let (sigma, square) = ([4.0, 1.0, 1.0, 2.0], 22.0 / 7.0);
        let log_density = |df| {
            let law = MultivariateT::new(&[1.0, 2.0], &sigma, df, &mut |_| Ok(())).unwrap();
            law.log_density(&mut [0.0, 4.0]) + (std::f64::consts::TAU * 7f64.sqrt()).ln()
        };
        assert!((log_density(f64::INFINITY) + 0.5 * square).abs() < 1e-14);
        assert!((log_density(5.0) + 3.5 * (1.0 + square / 5.0).ln()).abs() < 1e-14);
    }
}
