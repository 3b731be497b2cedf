//! Covers a surveyed density with cells, splitting them until each is accurate.

use super::audit;
use super::cell::{Cell, Extent, Shape};
use crate::distribution::Target;
use crate::error::Result;
use crate::exact::scan::{Effort, Scan};
use crate::host::Context;
use crate::invalid;
use crate::numeric::floats::{TINY, log_sum, sort_by_number, sort_distinct, steps_between};
use crate::show::show_number;

/// The error allowed in a cell, as a share of the whole mass.
const TOLERANCE: f64 = 5e-14;
/// The error allowed in a cell of a tail, as a share of that tail.
const TAIL_TOLERANCE: f64 = 1e-7;
/// An error that no uniform could show.
const NEGLIGIBLE: f64 = 1e-18;
/// A relative error below this that splitting does not shrink is noise in the function.
const MOST_NOISE: f64 = 1e-6;
/// The most hints that become ends of cells, which saves a search for jumps there.
const MOST_HINTS: usize = 64;
/// A pole whose mass within d goes as a smaller power of d is taken not to integrate.
const LEAST_POWER: f64 = 1e-4;
/// The evaluations that one spell of splitting may take: at a glance, and otherwise.
const BUDGETS: [usize; 2] = [50_000, 2_000_000];

/// Cells in order. Whatever error remains when the budget is spent shows in them.
pub fn cover(
    scan: &mut Scan,
    target: &Target,
    effort: Effort,
    cx: &mut Context,
) -> Result<Vec<Cell>> {
    let (breaks, is_whole) = (breaks(scan), scan.domain.is_whole);
    let extent = |pair: &[f64]| Extent { start: pair[0], end: pair[1], is_whole };
    let mut cells = fit(scan, &breaks.windows(2).map(extent).collect::<Vec<_>>(), cx)?;
    // Until the cells resolve a narrow peak, their total is far too small to judge errors by.
    let least_mass = (scan.log_mass_seen() - 10.0).max(f64::MIN);
    let budget = BUDGETS[usize::from(effort != Effort::Glance)];
    split(&mut cells, scan, least_mass, budget, cx)?;
    let mut rounds = audit::rounds(effort, cells.len(), target.is_compiled()).peekable();
    while let Some(points) = rounds.next() {
        let missed = audit::missed_points(&cells, scan, points, cx)?;
        if missed.is_empty() {
            break;
        }
        refit_around(missed, &mut cells, scan, cx)?;
        // What the last round finds is left as an error, since there is likely to be more.
        if rounds.peek().is_some() {
            split(&mut cells, scan, least_mass, budget, cx)?;
        }
    }
    for i in too_rough(&cells, least_mass) {
        if !is_whole && cells[i].extent.halves().is_none() {
            model_pole(&mut cells[i], &breaks, scan, target.label(), cx)?;
        }
    }
    Ok(cells)
}

/// Adds points to the survey, and judges the cells that hold them afresh.
fn refit_around(xs: Vec<f64>, cells: &mut [Cell], scan: &mut Scan, cx: &mut Context) -> Result<()> {
    let mut holders: Vec<usize> = xs.iter().map(|&x| Cell::holding(cells, x)).collect();
    holders.sort_unstable();
    holders.dedup();
    scan.add(xs, cx)?;
    let extents: Vec<Extent> = holders.iter().map(|&i| cells[i].extent).collect();
    holders.into_iter().zip(fit(scan, &extents, cx)?).for_each(|(i, cell)| cells[i] = cell);
    Ok(())
}

/// Halves cells until none is too rough, or `budget` evaluations are spent.
fn split(
    cells: &mut Vec<Cell>,
    scan: &mut Scan,
    least_mass: f64,
    budget: usize,
    cx: &mut Context,
) -> Result<()> {
    let (patience, budget) = (scan.evaluations + budget / 4, scan.evaluations + budget);
    loop {
        let mut rough = too_rough(cells, least_mass);
        // Many small kinks look like noise until they are told apart, so only the rounding of a
        // large logarithm is believed at once.
        let is_noise = |cell: &Cell| {
            let rounding = (16.0 * f64::EPSILON * cell.log_mass.abs()).min(1e-3);
            roughness(cell) < rounding || (cell.stalls >= 2 && scan.evaluations > patience)
        };
        rough.retain(|&i| !is_noise(&cells[i]) && cells[i].extent.halves().is_some());
        if rough.is_empty() || scan.evaluations > budget {
            return Ok(());
        }
        // When the budget may not last, it goes to the worst cells.
        sort_by_number(&mut rough, |&i| -cells[i].log_error);
        rough.truncate(budget / 1000);
        rough.sort_unstable();
        let halves: Vec<_> = rough.iter().flat_map(|&i| cells[i].extent.halves()).collect();
        let mut children = fit(scan, halves.as_flattened(), cx)?.into_iter();
        let mut rough = rough.into_iter().peekable();
        for (i, cell) in std::mem::take(cells).into_iter().enumerate() {
            if rough.next_if_eq(&i).is_none() {
                cells.push(cell);
                continue;
            }
            cells.extend(children.by_ref().take(2));
            let first = cells.len() - 2;

            let noise = roughness(&cell) / 8.0..MOST_NOISE;
            if cells[first..].iter().all(|half| noise.contains(&roughness(half))) {
                cells[first..].iter_mut().for_each(|half| half.stalls = cell.stalls + 1);
            }
        }
        cx.tick(100 * cells.len())?;
    }
}

fn roughness(cell: &Cell) -> f64 {
    libm::exp(cell.log_error - cell.log_mass)
}

/// The ends of the first cells: wherever the density may not be smooth, and each power of ten.
fn breaks(scan: &Scan) -> Vec<f64> {
    let (domain, probes) = (&scan.domain, &scan.probes);
    let (first, last) = (probes[0].x, probes[probes.len() - 1].x);
    let (start, end) = match (domain.lower, domain.upper) {
        _ if domain.is_whole => (first - 0.5, last + 0.5),
        (lower, upper) => {
            (if lower > -1e301 { lower } else { first }, if upper < 1e301 { upper } else { last })
        }
    };
    let poles = scan.peaks.iter().filter(|peak| peak.y.is_infinite()).map(|peak| peak.x);
    let edges = scan.edges.iter().map(|edge| match domain.is_whole {
        true => edge.inside.x.min(edge.outside.x),
        false => domain.position(edge),
    });
    let peaks = scan.peaks.iter().map(|peak| peak.x);
    let hints = domain.hints.iter().copied().filter(|_| domain.hints.len() <= MOST_HINTS);
    let decades = (-3..=300).map(|k| libm::pow(10.0, k.into())).flat_map(|x| [-x, x]);
    let mut breaks = vec![start, end];
    // A break is dropped if it crowds a more important one, which may be a pole.
    for x in [0.0].into_iter().chain(edges).chain(poles).chain(peaks).chain(hints).chain(decades) {
        let x = if domain.is_whole { x.floor() + 0.5 } else { x };
        let is_apart = |&other: &f64| steps_between(x, other) > 4096 && (x - other).abs() > 1e-290;
        if x > start && x < end && breaks.iter().all(is_apart) {
            breaks.push(x);
        }
    }
    sort_distinct(&mut breaks);
    breaks
}

fn fit(scan: &mut Scan, extents: &[Extent], cx: &mut Context) -> Result<Vec<Cell>> {
    let nodes: Vec<Vec<f64>> = extents.iter().map(Extent::nodes).collect();
    let mut ys = &scan.evaluate(&nodes.concat(), cx)?[..];
    let cell = |(&extent, xs): (&Extent, &Vec<f64>)| {
        let first = scan.probes.partition_point(|probe| probe.x <= extent.start);
        let end = scan.probes.partition_point(|probe| probe.x < extent.end);
        let own;
        (own, ys) = ys.split_at(xs.len());
        Cell::new(extent, xs, own, &scan.probes[first..end.max(first)])
    };
    Ok(extents.iter().zip(&nodes).map(cell).collect())
}

pub fn log_total(cells: &[Cell]) -> f64 {
    log_sum(cells.iter().map(|cell| cell.log_mass))
}

/// The indices of the cells whose error is too large.
fn too_rough(cells: &[Cell], least_log_total: f64) -> Vec<usize> {
    let (log_total, mut before) = (log_total(cells).max(least_log_total), 0.0);
    let is_rough = |&i: &usize| {
        let [mass, error] =
            [cells[i].log_mass, cells[i].log_error].map(|x| libm::exp(x - log_total));
        let tail = f64::min(before + mass, 1.0 - before);
        before += mass;
        error > (TAIL_TOLERANCE * tail).clamp(NEGLIGIBLE, TOLERANCE)
    };
    (0..cells.len()).filter(is_rough).collect()
}

/// Doubles are too sparse next to a pole to integrate over, and may skip much of its mass. If the
/// density grows as a power towards an end of this cell, that power law takes its place.
fn model_pole(
    cell: &mut Cell,
    breaks: &[f64],
    scan: &mut Scan,
    label: &str,
    cx: &mut Context,
) -> Result<()> {
    let Extent { start, end, .. } = cell.extent;
    let (first, last) = scan.domain.inner_ends();
    for (pole, width) in [(start, end - start), (end, start - end)] {
        let xs = [1.0, 4.0, 16.0].map(|multiple| pole + multiple * width);
        if !breaks.contains(&pole) || width.abs() < TINY || !(first..=last).contains(&xs[2]) {
            continue;
        }
        let (ys, logs) = (scan.evaluate(&xs, cx)?, xs.map(|x| libm::log((x - pole).abs())));
        let [power, next] = [0, 1].map(|i| 1.0 + (ys[i + 1] - ys[i]) / (logs[i + 1] - logs[i]));
        if !(power < 1.0 && (power - next).abs() < 0.01) {
            continue;
        }
        if power < LEAST_POWER {
            return Err(invalid!(
                "`{label}` does not integrate: it has infinite mass next to {}. Check the formula, \
                 or keep away from that point with `lower` or `upper`.",
                show_number(pole)
            ));
        }
        cell.shape = Shape::Pole { at_start: pole == start, power };
        cell.log_mass = ys[0] + logs[0] - libm::log(power);
        cell.log_error = cell.log_mass + libm::log((power - next).abs() / power);
        break;
    }
    Ok(())
}
