//! A stretch of a density, replaced by something that can be integrated exactly.

use crate::exact::scan::Probe;
use crate::numeric::floats::{TINY, above, below, largest, steps_between};
use crate::numeric::guide::cumulative_shares;
use std::f64::consts::PI;
use std::sync::LazyLock;

/// Terms in a cell's Chebyshev series.
const TERMS: usize = 16;
/// A cell with fewer doubles or whole numbers than this cannot place its nodes apart.
const FEWEST_POINTS: f64 = 256.0;
/// The share of a cell that lies outside its outermost node.
const MARGIN: f64 = 0.0025;

/// `COSINES[k][j]` is the k-th Chebyshev polynomial at the j-th node, in increasing order.
static COSINES: LazyLock<[[f64; TERMS]; TERMS]> = LazyLock::new(|| {
    let angle = |j: usize| PI * ((TERMS - j) as f64 - 0.5) / TERMS as f64;
    std::array::from_fn(|k| std::array::from_fn(|j| libm::cos(k as f64 * angle(j))))
});

/// The ends of a cell. For whole numbers they lie half way between two.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub start: f64,
    pub end: f64,
    pub is_whole: bool,
}

impl Extent {
    pub fn width(&self) -> f64 {
        self.end - self.start
    }

    fn points(&self) -> f64 {
        let doubles = steps_between(self.start, self.end) as f64;
        doubles.min(if self.is_whole { self.width() } else { self.width() / TINY })
    }

    fn is_listed(&self) -> bool {
        self.is_whole && self.width() < FEWEST_POINTS
    }

    pub fn halves(&self) -> Option<[Self; 2]> {
        let middle = self.start + 0.5 * self.width();
        let middle = if self.is_whole { middle.floor() + 0.5 } else { middle };
        let is_wide = self.points() >= FEWEST_POINTS * if self.is_whole { 1.0 } else { 4.0 };
        is_wide.then_some([Self { end: middle, ..*self }, Self { start: middle, ..*self }])
    }

    /// Where [`Cell::new`] needs the density: at the nodes, and then just inside each end.
    pub fn nodes(&self) -> Vec<f64> {
        if self.is_listed() {
            return (0..self.width() as usize).map(|k| self.start + 0.5 + k as f64).collect();
        }
        let at = |share: f64| match self.start + share * self.width() {
            x if self.is_whole => x.round().max(self.start + 0.5).min(self.end - 0.5),
            x => x.max(above(self.start)).min(below(self.end)),
        };
        if self.points() < FEWEST_POINTS {
            return vec![at(0.5)];
        }
        COSINES[1].iter().map(|t| 0.5 + 0.5 * t).chain([1e-12, 1.0 - 1e-12]).map(at).collect()
    }

    /// `x` on a scale that goes from -1 to 1 across the cell.
    fn standardise(&self, x: f64) -> f64 {
        2.0 * ((x - self.start) / self.width()) - 1.0
    }
}

#[derive(Clone, Debug)]
pub enum Shape {
    Flat,
    /// The Chebyshev series of the share of the cell's mass to the left.
    Series(Box<[f64; TERMS + 1]>),
    /// The share of the mass within a distance of the pole goes as this power of the distance.
    Pole {
        at_start: bool,
        power: f64,
    },
    /// The share of the mass up to each whole number.
    Listed(Vec<f64>),
}

#[derive(Clone, Debug)]
pub struct Cell {
    pub extent: Extent,
    pub shape: Shape,
    pub log_mass: f64,
    /// The logarithm of an estimate of the error in any part of the mass.
    pub log_error: f64,
    /// How many splits in a row have done nothing for the error.
    pub stalls: u8,
}

impl Cell {
    /// Fits the log densities `ys` at `extent.nodes()`, and judges the fit by `evidence` too:
    /// other points of the cell at which the density is known. What is not finite counts as zero.
    pub fn new(extent: Extent, xs: &[f64], ys: &[f64], evidence: &[Probe]) -> Self {
        let known = ys.iter().copied().chain(evidence.iter().map(|probe| probe.y));
        let top = largest(known.filter(|y| y.is_finite()));
        let height = |y: f64| if y.is_finite() { libm::exp(y - top) } else { 0.0 };
        let cell = |shape, mean: f64, error: f64| {
            let [log_mass, log_error] =
                [mean, error].map(|x| top + libm::log(x) + libm::log(extent.width()));
            Self { extent, shape, log_mass, log_error, stalls: 0 }
        };
        let heights: Vec<f64> = ys.iter().map(|&y| height(y)).collect();
        let average = heights.iter().sum::<f64>() / heights.len() as f64;
        if extent.is_listed() && average > 0.0 {
            return cell(Shape::Listed(cumulative_shares(&heights)), average, 0.0);
        }
        if extent.is_listed() || xs.len() == 1 || top.is_infinite() {
            return cell(Shape::Flat, average, 0.0);
        }
        let ts: Vec<f64> = xs.iter().map(|&x| extent.standardise(x)).collect();
        let mut series = chebyshev_series(&ts[..TERMS], &heights[..TERMS]);
        let miss = |t: f64, height: f64| (evaluate(&series, t) - height).abs();
        let at_ends = (TERMS..TERMS + 2).map(|i| MARGIN * miss(ts[i], heights[i]));
        // A miss near an end can stand for little more mass than fits between it and the end.
        let elsewhere = evidence.iter().filter(|probe| probe.y < f64::INFINITY).map(|probe| {
            let reach = (probe.x - extent.start).min(extent.end - probe.x) / extent.width();
            reach * miss(extent.standardise(probe.x), height(probe.y))
        });
        let last_terms = series[TERMS - 2..].iter().map(|term| term.abs()).sum();
        let error = largest(at_ends.chain(elsewhere).chain([last_terms]));
        if extent.is_whole {
            undo_unit_averaging(&mut series, extent.width());
        }
        let integral = integrate(&series);
        match evaluate(&integral, 1.0) {
            area if area > 100.0 * error => {
                cell(Shape::Series(integral.map(|term| term / area).into()), 0.5 * area, error)
            }
            area => cell(Shape::Flat, 0.5 * area.max(0.0), error.max(0.1 * area)),
        }
    }

    /// The index of the one of `cells`, which are in order, that holds `x` or is nearest to it.
    pub fn holding(cells: &[Self], x: f64) -> usize {
        cells.partition_point(|cell| cell.extent.end < x).min(cells.len() - 1)
    }

    /// The middle of the cell, or the median of the masses that it lists.
    pub fn centre(&self) -> f64 {
        self.extent.start
            + match &self.shape {
                Shape::Listed(shares) => 0.5 + shares.partition_point(|&share| share < 0.5) as f64,
                _ => 0.5 * self.extent.width(),
            }
    }

    /// The density that the cell stands for at `x`, over its mean density. `None` for the shapes
    /// that are not fitted curves.
    pub fn relative_height(&self, x: f64) -> Option<f64> {
        match &self.shape {
            Shape::Series(series) => {
                Some(2.0 * evaluate(&differentiate(series), self.extent.standardise(x)))
            }
            Shape::Flat => Some(1.0),
            Shape::Pole { .. } | Shape::Listed(_) => None,
        }
    }

    /// The share of the cell's mass at or below `x`.
    pub fn share_below(&self, x: f64) -> f64 {
        let Extent { start, end, .. } = self.extent;
        match self.shape {
            Shape::Series(ref series) => evaluate(&series[..], self.extent.standardise(x)),
            Shape::Pole { at_start: true, power } => libm::pow((x - start) / (end - start), power),
            Shape::Pole { power, .. } => 1.0 - libm::pow((end - x) / (end - start), power),
            Shape::Listed(ref shares) => {
                shares.get(((x - start + 0.5) as usize).wrapping_sub(1)).copied().unwrap_or(0.0)
            }
            Shape::Flat => (x - start) / (end - start),
        }
    }
}

/// The series through `heights` at `ts`, which are the nodes as rounding left them. Next to a pole
/// or far from zero that rounding matters, so the values are first moved to the true nodes by the
/// barycentric formula (Berrut and Trefethen 2004, "Barycentric Lagrange interpolation").
fn chebyshev_series(ts: &[f64], heights: &[f64]) -> [f64; TERMS] {
    let weights: [f64; TERMS] = std::array::from_fn(|j| {
        1.0 / (0..TERMS).filter(|&i| i != j).map(|i| ts[j] - ts[i]).product::<f64>()
    });
    let moved: [f64; TERMS] = std::array::from_fn(|j| {
        let node = COSINES[1][j];
        if (node - ts[j]).abs() < 1e-15 {
            return heights[j];
        }
        let terms = (0..TERMS).map(|i| (weights[i] / (node - ts[i]), heights[i]));
        let (sum, total) = terms.fold((0.0, 0.0), |(s, t), (w, height)| (s + w * height, t + w));
        sum / total
    });
    std::array::from_fn(|k| {
        let sum: f64 = COSINES[k].iter().zip(moved).map(|(cosine, height)| cosine * height).sum();
        sum * if k == 0 { 1.0 } else { 2.0 } / TERMS as f64
    })
}

/// Clenshaw's recurrence.
fn evaluate(series: &[f64], t: f64) -> f64 {
    let step = |(next, after): (f64, f64), term: &f64| (term + 2.0 * t * next - after, next);
    let (next, after) = series[1..].iter().rev().fold((0.0, 0.0), step);
    series[0] + t * next - after
}

/// The integral from -1.
fn integrate(series: &[f64; TERMS]) -> [f64; TERMS + 1] {
    let term = |k: usize| series.get(k).copied().unwrap_or(0.0);
    let mut integral = std::array::from_fn(|k| match k {
        0 => 0.0,
        1 => term(0) - 0.5 * term(2),
        _ => (term(k - 1) - term(k + 1)) / (2 * k) as f64,
    });
    integral[0] = -evaluate(&integral, -1.0);
    integral
}

fn differentiate<const N: usize>(series: &[f64; N]) -> [f64; N] {
    let mut slope = [0.0; N];
    for k in (1..N).rev() {
        slope[k - 1] = slope.get(k + 1).unwrap_or(&0.0) + (2 * k) as f64 * series[k];
    }
    slope[0] *= 0.5;
    slope
}

/// Turns a mass function into the density whose integral over the unit around each whole number
/// is that mass, by the Euler-Maclaurin formula. Rounding its draws then gives the masses.
fn undo_unit_averaging(series: &mut [f64; TERMS], width: f64) {
    let second = differentiate(&differentiate(series));
    let (fourth, scale) = (differentiate(&differentiate(&second)), 4.0 / (width * width));
    for k in 0..TERMS {
        series[k] += scale * (scale * fourth[k] * 7.0 / 5760.0 - second[k] / 24.0);
    }
}
