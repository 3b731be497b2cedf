//! Looks in a window of warm-up for correlations that the metric should undo.
//!
//! Once the coordinates are scaled, a standard normal target has the gradient `g = -x` at every
//! draw `x`. So `x + g` is what is still wrong, and its mean square is the Fisher divergence. Its
//! principal components are the directions in which the target is too wide or too narrow. Often a
//! few of them, such as the common level of a hierarchical model's effects, cause all of the slow
//! mixing, and undoing just those costs little in each step.
//!
//! The aim is that of nutpie's low-rank metric, which decomposes the whole span of the draws and
//! gradients instead. The constants here were set by trial, and affect only speed.

use super::metric::Metric;
use super::surface::Site;
use crate::linear::{Matrix, add_scaled, dot};
use crate::mcmc::covariance::{Factor, LowRank};
use crate::vector::reduce::{add_columns, add_dots};

/// The most coordinates for which a dense metric is considered.
const MAX_DENSE: usize = 150;
/// Up to this many, a dense metric is so cheap that it is always considered.
const SMALL_DENSE: usize = 32;
/// A dense metric in this many coordinates about doubles the time of a step, so it must halve the
/// misfit.
const DENSE_DOUBLING: f64 = 300.0;
/// Rough directions serve as well as exact ones.
const POWER_ITERATIONS: usize = 4;
const MAX_TRANSITIONS: f64 = 4.0;
/// A direction is corrected if its variance is wrong by this factor.
const WORTH_CORRECTING: f64 = 1.4;
/// Added to the diagonals of covariances, in proportion, to keep them positive definite.
pub const RIDGE: f64 = 1e-9;

/// A factor, and the [`Window::misfit`] that it leaves.
struct Candidate {
    factor: Factor,
    misfit: f64,
}

/// A metric that suits the `sites` better than their `scales` alone, if there is one.
///
/// Undoing every correlation makes paths much shorter. If the target is then still far from normal, such
/// a path ends before it has crossed the target, and draws would be worth less than those of the
/// long paths of a diagonal metric. An iteration then makes a few transitions, which together still
/// take fewer steps.
pub fn metric(sites: &[Site], scales: &[f64]) -> Option<Metric> {
    let (dim, count) = (scales.len(), sites.len());
    if count < 3 {
        return None;
    }
    let window = Window::new(sites, scales);
    let directions = window.wrong_directions(LowRank::MAX_RANK.min(count / 3));
    let has_many = directions.len() == LowRank::MAX_RANK * dim;
    let (diagonal, low_rank) = (window.misfit(0.0, 0.0), window.low_rank(directions));
    let misfit = low_rank.as_ref().map_or(diagonal, |low_rank| low_rank.misfit);
    let is_promising = dim <= SMALL_DENSE || (dim <= MAX_DENSE && (has_many || misfit > 1.5));
    let dense = (is_promising && can_fit_dense(count, dim)).then(|| window.dense()).flatten();
    // So many numbers fit their own draws better than they will new ones, as a regression does.
    let optimism = (count + dim) as f64 / count.saturating_sub(dim) as f64;
    let cost = 1.0 + dim as f64 / DENSE_DOUBLING;
    match dense.filter(|dense| (1.0 + (dense.misfit - 1.0) * optimism) * cost < misfit) {
        Some(Candidate { factor, misfit }) => {
            let transitions = (2.0 * misfit - 1.0).min(diagonal / misfit).min(MAX_TRANSITIONS);
            Some(Metric { factor, transitions: (transitions.round() as u32).max(1) })
        }
        None => low_rank.map(|low_rank| Metric { factor: low_rank.factor, transitions: 1 }),
    }
}

pub fn can_fit_dense(count: usize, dim: usize) -> bool {
    count as f64 >= 1.2 * dim as f64 + 5.0
}

/// The draws and gradients, centred and scaled, each laid end to end.
struct Window<'a> {
    scales: &'a [f64],
    x: Vec<f64>,
    g: Vec<f64>,
}

impl<'a> Window<'a> {
    fn new(sites: &[Site], scales: &'a [f64]) -> Self {
        let standardised = |part: fn(&Site) -> &[f64], factors: &[f64]| {
            let mut mean = vec![0.0; factors.len()];
            let mut rows = Vec::with_capacity(sites.len() * factors.len());
            sites
                .iter()
                .for_each(|site| add_scaled(&mut mean, 1.0 / sites.len() as f64, part(site)));
            for site in sites {
                rows.extend(
                    part(site).iter().zip(&mean).zip(factors).map(|((x, m), f)| (x - m) * f),
                );
            }
            rows
        };
        let inverses: Vec<f64> = scales.iter().map(|scale| 1.0 / scale).collect();
        let x = standardised(|site| &site.position, &inverses);
        Self { scales, x, g: standardised(|site| &site.gradient, scales) }
    }

    fn dim(&self) -> usize {
        self.scales.len()
    }

    /// How far the target is from a standard normal, after a change of coordinates that adds these
    /// amounts to the sums of squares of `x` and `g`. It is one over their correlation, so never
    /// below 1, and takes no notice of an overall scale, which the step size sees to.
    fn misfit(&self, more_x: f64, more_g: f64) -> f64 {
        let squares = (dot(&self.x, &self.x) + more_x) * (dot(&self.g, &self.g) + more_g);
        squares.sqrt() / dot(&self.x, &self.g).abs()
    }

    /// Orthonormal directions, end to end, that are worth correcting.
    fn wrong_directions(&self, most: usize) -> Vec<f64> {
        let (dim, mut directions, mut misses) = (self.dim(), Vec::new(), 0);
        let mut residuals = self.x.clone();
        add_scaled(&mut residuals, 1.0, &self.g);
        // A direction can be wrong in a way that no stretch would mend, so one such is passed over.
        for _ in 0..dim {
            if directions.len() == most * dim || misses == 2 {
                break;
            }
            let Some(direction) = take_principal_component(&mut residuals, dim) else { break };
            let [x, g] = [&self.x, &self.g].map(|rows| project(rows, &direction));
            let variance = (dot(&x, &x) / dot(&g, &g)).sqrt();
            if variance.max(1.0 / variance) > WORTH_CORRECTING {
                directions.extend(direction);
            } else {
                misses += 1;
            }
        }
        directions
    }

    /// The lower factor of the best metric within the span of `directions`, and the misfit left.
    fn fit_within(&self, directions: &[f64]) -> Option<(Matrix, f64)> {
        let [x, g] = [&self.x, &self.g].map(|rows| {
            let columns: Vec<_> = directions.chunks(self.dim()).map(|u| project(rows, u)).collect();
            let product = |i: usize, j: usize| dot(&columns[i], &columns[j]);
            Matrix::from_fn(columns.len(), |i, j| product(i, j) * (1.0 + RIDGE * f64::from(i == j)))
        });
        let mean = Matrix::geometric_mean(&x, &g)?;
        // Whitening by that mean makes the two sums of squares equal.
        let squares = mean.trace_with(&g);
        Some((mean.cholesky()?, self.misfit(squares - x.trace(), squares - g.trace())))
    }

    fn low_rank(&self, directions: Vec<f64>) -> Option<Candidate> {
        if directions.is_empty() {
            return None;
        }
        let (lower, misfit) = self.fit_within(&directions)?;
        // With the directions as the columns of U, the factor is S (I + U (lower - I) U').
        let mut a = vec![0.0; directions.len()];
        for (j, column) in a.chunks_mut(self.dim()).enumerate() {
            let weights: Vec<f64> =
                (0..lower.dim()).map(|i| lower[(i, j)] - f64::from(i == j)).collect();
            add_columns(&directions, &weights, column);
            column.iter_mut().zip(self.scales).for_each(|(x, scale)| *x *= scale);
        }
        let factor = Factor::LowRank(LowRank { scales: self.scales.to_vec(), a, b: directions });
        Some(Candidate { factor, misfit })
    }

    fn dense(&self) -> Option<Candidate> {
        let dim = self.dim();
        let (lower, misfit) = self.fit_within(&Matrix::diagonal(&vec![1.0; dim]).into_values())?;
        let factor = Factor::Lower(Matrix::from_fn(dim, |i, j| self.scales[i] * lower[(i, j)]));
        Some(Candidate { factor, misfit })
    }
}

/// The product of each of the `rows` with `direction`.
fn project(rows: &[f64], direction: &[f64]) -> Vec<f64> {
    let mut products = vec![0.0; rows.len() / direction.len()];
    add_dots(rows, direction, &mut products);
    products
}

/// Finds the direction in which `rows` vary most, by the power method, and removes it from them.
fn take_principal_component(rows: &mut [f64], dim: usize) -> Option<Vec<f64>> {
    let lengths = rows.chunks(dim).map(|row| (dot(row, row), row));
    let (square, longest) = lengths.max_by(|a, b| a.0.total_cmp(&b.0))?;
    // Anything less is rounding, whose direction need not be orthogonal to the earlier ones.
    if !(1e-6..1e100).contains(&square) {
        return None;
    }
    let mut direction = longest.to_vec();
    for _ in 0..POWER_ITERATIONS {
        let weights = project(rows, &direction);
        direction.fill(0.0);
        add_columns(rows, &weights, &mut direction);
        let length = dot(&direction, &direction).sqrt();
        direction.iter_mut().for_each(|x| *x /= length);
    }
    for row in rows.chunks_mut(dim) {
        add_scaled(row, -dot(row, &direction), &direction);
    }
    Some(direction)
}
