//! Tests finished cells against the density at fresh points, to find peaks that the survey missed.
//!
//! A survey's grid meets only some of many narrow peaks. Random points meet each in proportion to
//! its width, so rounds of ever more points go on until one finds nothing new. Peaks that repeat
//! are found however narrow they are, by trying the function's own numbers as periods.

use super::cell::Cell;
use super::quadrature::log_total;
use crate::error::Result;
use crate::exact::scan::{Effort, Scan};
use crate::host::Context;
use crate::numeric::floats::{sort_by_number, sort_distinct};
use crate::numeric::guide::cumulative_shares;
use crate::stream::Stream;
use crate::vector::{exp_one, ln_one};
use std::f64::consts::{PI, TAU};

/// The fewest points in the first round: of a thorough search, of an exhaustive one, and for each
/// cell.
const THOROUGH_POINTS: usize = 1 << 12;
const EXHAUSTIVE_POINTS: usize = 1 << 17;
const POINTS_PER_CELL: usize = 8;
/// The most points in a round, for a function that runs in R and for a compiled one.
const MOST_POINTS: [usize; 2] = [1 << 20, 1 << 22];
/// A cell has missed something if it is out by this share of the density, by this many times its
/// own estimate of its error, and by what across its width would be this share of the mass.
const LEAST_RELATIVE_MISS: f64 = 1e-3;
const LEAST_MISS_IN_ERRORS: f64 = 100.0;
const LEAST_MISSED_MASS: f64 = 1e-9;
/// A peak is narrow if its highest cell takes up less than this share of the range.
const NARROW: f64 = 1e-3;
/// The most narrow peaks and hints that are tried for a period, and the repeats tried of each.
const MOST_PEAKS: usize = 8;
const MOST_HINTS: usize = 64;
const TRIAL_REPEATS: usize = 6;
/// The most repeats that are followed on each side of a peak.
const MOST_REPEATS: f64 = 32_768.0;

/// The number of points in each round. There are no rounds, or at least two.
pub fn rounds(effort: Effort, cells: usize, is_compiled: bool) -> impl Iterator<Item = usize> {
    let most = MOST_POINTS[usize::from(is_compiled)];
    let fewest = match effort {
        Effort::Glance | Effort::Light => None,
        Effort::Thorough => Some(THOROUGH_POINTS),
        Effort::Exhaustive => Some(EXHAUSTIVE_POINTS),
    };
    let first = fewest.map(|fewest| (POINTS_PER_CELL * cells).clamp(fewest, most / 4));
    std::iter::successors(first, move |&last| (last < most).then(|| most.min(4 * last)))
}

/// Points at which the density is not what the cells say, from a round of about `count`.
pub fn missed_points(
    cells: &[Cell],
    scan: &mut Scan,
    count: usize,
    cx: &mut Context,
) -> Result<Vec<f64>> {
    let log_total = log_total(cells);
    if !log_total.is_finite() {
        return Ok(Vec::new());
    }
    let masses: Vec<f64> = cells.iter().map(|cell| libm::exp(cell.log_mass - log_total)).collect();
    let shares = cumulative_shares(&masses);
    let range = match (scan.domain.lower, scan.domain.upper) {
        (lower, upper) if (upper - lower).is_finite() => (lower, upper),
        _ => {
            let extent_at = |u: f64| cells[shares.partition_point(|&share| share < u)].extent;
            (extent_at(LEAST_MISSED_MASS).start, extent_at(1.0 - LEAST_MISSED_MASS).end)
        }
    };
    let audit = Audit { cells, shares, log_total, range };
    let mut missed = audit.misses(audit.spread_points(count, &mut cx.stream), scan, cx)?;
    for peak in audit.narrow_peaks() {
        missed.extend(audit.missed_repeats(peak, scan, cx)?);
    }
    Ok(missed)
}

struct Audit<'a> {
    cells: &'a [Cell],
    /// The share of the mass up to the end of each cell.
    shares: Vec<f64>,
    log_total: f64,
    /// The domain if it is bounded, and otherwise the part that holds the mass.
    range: (f64, f64),
}

impl Audit<'_> {
    /// Stratified points, of which half are spread as the mass is and half evenly.
    fn spread_points(&self, count: usize, stream: &mut Stream) -> Vec<f64> {
        let (strata, mut points) = (count / 2, Vec::with_capacity(count));
        for stratum in 0..strata {
            let u = (stratum as f64 + stream.uniform()) / strata as f64;
            let extent = self.cells[self.shares.partition_point(|&share| share < u)].extent;
            points.extend([extent.start + stream.uniform() * extent.width(), self.across(u)]);
        }
        points
    }

    fn across(&self, u: f64) -> f64 {
        self.range.0 * (1.0 - u) + self.range.1 * u
    }

    /// Those of `xs` in the domain at which the cells are wrong.
    fn misses(&self, mut xs: Vec<f64>, scan: &mut Scan, cx: &mut Context) -> Result<Vec<f64>> {
        if scan.domain.is_whole {
            xs.iter_mut().for_each(|x| *x = x.round());
        }
        let (first, last) = scan.domain.inner_ends();
        xs.retain(|x| (first..=last).contains(x) && (self.range.0..=self.range.1).contains(x));
        let ys = scan.evaluate(&xs, cx)?;
        Ok(xs.into_iter().zip(ys).filter(|&(x, y)| self.is_missed(x, y)).map(|(x, _)| x).collect())
    }

    /// Heights are compared as the share of the mass that the cell would hold at that height.
    fn is_missed(&self, x: f64, log_density: f64) -> bool {
        let cell = &self.cells[Cell::holding(self.cells, x)];
        let Some(height) = cell.relative_height(x) else { return false };
        let share = |log: f64| exp_one(log - self.log_total).min(f64::MAX);
        let expected = height * share(cell.log_mass);
        let found = match log_density.is_finite() {
            true => share(log_density + ln_one(cell.extent.width())),
            false => 0.0,
        };
        let miss = (found - expected).abs();
        miss > LEAST_MISSED_MASS.max(LEAST_RELATIVE_MISS * found)
            && miss > LEAST_MISS_IN_ERRORS * share(cell.log_error)
            && cell.extent.halves().is_some()
    }

    /// The centres of the highest narrow cells that are higher than their neighbours.
    fn narrow_peaks(&self) -> Vec<f64> {
        // Among cells of one height this prefers the widest, whose middle is clear of any jump.
        let rank =
            |cell: &Cell| 1.01 * (cell.log_mass - self.log_total) - ln_one(cell.extent.width());
        let ranks: Vec<f64> = self.cells.iter().map(rank).collect();
        let is_narrow_peak = |&i: &usize| {
            let neighbours = &ranks[i.saturating_sub(1)..ranks.len().min(i + 2)];
            self.cells[i].log_mass - self.log_total > libm::log(LEAST_MISSED_MASS)
                && self.cells[i].extent.width() < NARROW * (self.range.1 - self.range.0)
                && neighbours.iter().all(|&other| other <= ranks[i])
        };
        let mut peaks: Vec<usize> = (0..ranks.len()).filter(is_narrow_peak).collect();
        sort_by_number(&mut peaks, |&i| -ranks[i]);
        peaks.iter().take(MOST_PEAKS).map(|&i| self.cells[i].centre()).collect()
    }

    /// Tries a few repeats of `peak` at each likely period, and all of them at any that succeeds.
    fn missed_repeats(&self, peak: f64, scan: &mut Scan, cx: &mut Context) -> Result<Vec<f64>> {
        let (mut missed, cell) = (Vec::new(), &self.cells[Cell::holding(self.cells, peak)]);
        let possible = cell.extent.width()..self.range.1 - self.range.0;
        for period in likely_periods(&scan.domain.hints) {
            if !possible.contains(&period) {
                continue;
            }
            let repeats_to =
                |x: f64| ((x - peak) / period).round().clamp(-MOST_REPEATS, MOST_REPEATS);
            let mut trials = vec![peak - period, peak + period];
            for _ in 0..TRIAL_REPEATS {
                trials.push(peak + period * repeats_to(self.across(cx.stream.uniform())));
            }
            if !self.misses(trials, scan, cx)?.is_empty() {
                let repeats = repeats_to(self.range.0) as i32..=repeats_to(self.range.1) as i32;
                let all = repeats.map(|k| peak + period * f64::from(k)).collect();
                missed.extend(self.misses(all, scan, cx)?);
            }
        }
        Ok(missed)
    }
}

/// The periods of `x %% h`, `(h * x) %% 1`, `sin(h * x)` and their like, for each hint `h`.
fn likely_periods(hints: &[f64]) -> Vec<f64> {
    let numbers = hints.iter().copied().filter(|&hint| hint > 0.0).take(MOST_HINTS).chain([1.0]);
    let mut periods: Vec<f64> =
        numbers.flat_map(|h| [h, 1.0 / h, PI * h, PI / h, TAU * h, TAU / h]).collect();
    sort_distinct(&mut periods);
    periods
}
