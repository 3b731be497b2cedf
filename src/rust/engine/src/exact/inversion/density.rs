//! The inverse for a density or a mass function, which need not be normalised.

use super::cell::{Cell, Shape};
use super::fit::{Fit, Knot};
use super::{Table, quadrature};
use crate::distribution::{Inverse, Piece, Target};
use crate::error::{Error, Result};
use crate::exact::scan::{Domain, Edge, Effort, Probe, Scan};
use crate::host::Context;
use crate::invalid;
use crate::numeric::floats::{above, below, is_round, log_sum};
use crate::numeric::guide::cumulative_shares;
use crate::show::show_number;

/// The longest run of whole numbers whose masses are all listed.
const MOST_LISTED: f64 = 262_144.0;
/// The logarithm of the smallest positive double.
const LOG_SMALLEST: f64 = -744.44;

// The rest are carlo's own choices. Those named LOG are logarithms of a share of the mass.

/// How far the whole mass may be above the most that the survey saw in one gap, since the survey
/// has of the order of e^10 gaps.
const LOG_MOST_UNSEEN: f64 = 10.0;
/// Masses below this are not listed: they are far smaller than any uniform, which is above e^-37.
const LOG_UNLISTED: f64 = -45.0;
/// A tail that still holds this much, about 1e-12, beyond [`FAR_OUT`] is taken not to integrate.
const LOG_HEAVY_TAIL: f64 = -28.0;
const FAR_OUT: f64 = 1e60;
/// The share of the mass that may be lost where the function is infinite, and where it underflows.
const MOST_LOST_TO_OVERFLOW: f64 = 1e-6;
const MOST_LOST_TO_UNDERFLOW: f64 = 1e-12;

pub fn from_density(
    target: &Target,
    domain: Domain,
    effort: Effort,
    cx: &mut Context,
) -> Result<Table> {
    let label = target.label();
    let mut scan = Scan::of_density(target, domain, effort, cx)?;
    let top = scan.highest().ok_or_else(|| nowhere_positive(&scan, target))?;
    if (scan.evaluate(&[top.x], cx)?[0] - top.y).abs() > 1e-9 * (1.0 + top.y.abs()) {
        return Err(invalid!(
            "`{label}` gave two different values at {}. It must not draw random numbers.",
            show_number(top.x)
        ));
    }
    check_tails(&scan, label)?;
    check_not_masses(&scan, label)?;
    if target.can_underflow() {
        check_underflow(&scan, label, scan.log_mass_seen() + LOG_MOST_UNSEEN)?;
    }
    let (pieces, mut u_error, log_total) = match list_masses(&mut scan, cx)? {
        Some((pieces, log_total)) => (pieces, 0.0, log_total),
        None => {
            check_infinities(&scan, label, scan.log_mass_seen() + LOG_MOST_UNSEEN)?;
            let cells = quadrature::cover(&mut scan, target, effort, cx)?;
            let log_total = quadrature::log_total(&cells);
            if !log_total.is_finite() {
                return Err(only_at_points(label));
            }
            let (pieces, u_error) = invert_cells(&cells, log_total, &scan.domain, cx)?;
            (pieces, u_error, log_total)
        }
    };
    u_error += check_infinities(&scan, label, log_total)?;
    if target.can_underflow() {
        check_underflow(&scan, label, log_total)?;
    }
    let unexplained_nan = unexplained_nan(&scan, &Inverse::new(pieces.clone())?, log_total);
    Ok(Table { pieces, u_error, log_total, support: support(&scan, top), unexplained_nan })
}

/// Every mass, if all that matter lie within a short run of whole numbers.
fn list_masses(scan: &mut Scan, cx: &mut Context) -> Result<Option<(Vec<Piece>, f64)>> {
    if !scan.domain.is_whole {
        return Ok(None);
    }
    let (negligible, probes) = (scan.log_mass_seen() + LOG_UNLISTED, &scan.probes);
    let matters = |probe: &Probe| probe.y + libm::log1p(probe.x.abs()) > negligible;
    let first = probes.iter().position(matters).unwrap_or(0).saturating_sub(1);
    let last = probes.iter().rposition(matters).map_or(0, |i| (i + 1).min(probes.len() - 1));
    let (start, end) = match scan.domain.inner_ends() {
        (start, end) if end - start < MOST_LISTED => (start, end),
        _ => (probes[first].x, probes[last].x),
    };
    if end - start >= MOST_LISTED || end.abs() > 1e15 {
        return Ok(None);
    }
    let xs: Vec<f64> = (0..=(end - start) as usize).map(|k| start + k as f64).collect();
    scan.add(xs, cx)?;
    let listed = scan.finite().filter(|probe| (start..=end).contains(&probe.x));
    let log_total = log_sum(listed.clone().map(|probe| probe.y));
    let (values, masses): (Vec<_>, Vec<_>) =
        listed.map(|probe| (probe.x, libm::exp(probe.y - log_total))).unzip();
    Ok(Some((Piece::atoms(&values, &masses), log_total)))
}

fn invert_cells(
    cells: &[Cell],
    log_total: f64,
    domain: &Domain,
    cx: &mut Context,
) -> Result<(Vec<Piece>, f64)> {
    let masses: Vec<f64> = cells.iter().map(|cell| libm::exp(cell.log_mass - log_total)).collect();
    let ends = [vec![0.0], cumulative_shares(&masses)].concat();
    let cdf_at = |x: f64| {
        let i = Cell::holding(cells, x);
        ends[i] + (ends[i + 1] - ends[i]) * cells[i].share_below(x).clamp(0.0, 1.0)
    };
    let mut knots = vec![Knot { x: cells[0].extent.start, u: 0.0 }];
    for (cell, &u) in cells.iter().zip(&ends[1..]) {
        if let Shape::Listed(shares) = &cell.shape {
            for x in (0..shares.len()).map(|k| cell.extent.start + 0.5 + k as f64) {
                knots.extend([Knot { x, u: knots[knots.len() - 1].u }, Knot { x, u: cdf_at(x) }]);
            }
        }
        knots.push(Knot { x: cell.extent.end, u });
    }
    let mut cdf = |xs: &[f64], _: &mut Context| Ok(xs.iter().map(|&x| cdf_at(x)).collect());
    let cell_error: f64 = cells.iter().map(|cell| libm::exp(cell.log_error - log_total)).sum();
    // There is no use in following a rough curve much more closely than it is known.
    let rounding = if cell_error > 1e-10 { 0.01 * cell_error } else { 1e-15 };
    let mut fit = Fit::new(&mut cdf, knots, (rounding, f64::INFINITY), cx)?;
    // No draw falls on a bound, where the density may be infinite, or rounds to beyond one.
    let (first, last) = match domain.inner_ends() {
        (first, last) if domain.is_whole => (first - 0.5, last + 0.499),
        _ => (above(domain.lower), below(domain.upper)),
    };
    for piece in &mut fit.pieces {
        piece.x_start = piece.x_start.clamp(first, last);
        piece.x_end = piece.x_end.clamp(first, last);
    }
    Ok((fit.pieces, fit.u_error + cell_error))
}

pub fn nowhere_positive(scan: &Scan, target: &Target) -> Error {
    let (label, count) = (target.label(), scan.probes.len());
    let [lower, upper] = [scan.domain.lower, scan.domain.upper].map(show_number);
    let found = match scan.probes.iter().find(|probe| probe.y > 0.0) {
        Some(_) => "infinite or zero",
        None if scan.probes.iter().all(|probe| probe.y.is_nan()) => "NaN",
        None => "zero",
    };
    let advice = match target.can_underflow() && label == "density" {
        true => " If it underflows or overflows, give `log_density`.",
        false => "",
    };
    invalid!(
        "The density given by `{label}` is {found} at all {count} points tried from {lower} to \
         {upper}. If its mass lies in a narrow range, set `lower` and `upper` around it.{advice}"
    )
}

/// Refuses a tail that still holds mass where doubles, or the function's arithmetic, run out.
pub fn check_tails(scan: &Scan, label: &str) -> Result<()> {
    let ends =
        [(scan.finite().next(), scan.domain.lower), (scan.finite().last(), scan.domain.upper)];
    for (probe, bound) in ends {
        let Some(probe) = probe.filter(|probe| probe.x.abs() > FAR_OUT && bound.is_infinite())
        else {
            continue;
        };
        if probe.y + libm::log(probe.x.abs()) > scan.log_mass_seen() + LOG_HEAVY_TAIL {
            let verb = if scan.domain.is_whole { "have a finite sum" } else { "integrate" };
            return Err(invalid!(
                "`{label}` does not {verb}: its tail towards {} falls too slowly or not at all. \
                 If its formula holds only on a range, give `lower` and `upper`.",
                show_number(bound)
            ));
        }
    }
    Ok(())
}

/// Refuses a mass function given as a density. Base R's are positive close to whole numbers too.
fn check_not_masses(scan: &Scan, label: &str) -> Result<()> {
    let is_near_whole = |p: &Probe| (p.x - p.x.round()).abs() <= 2e-7 * p.x.abs().max(1.0);
    let (first, last) = (scan.finite().next(), scan.finite().last());
    let is_spread = first.zip(last).is_some_and(|(a, b)| b.x - a.x > 0.5 && a.x.abs() < 1e5);
    let is_masses = !scan.domain.is_whole && is_spread && scan.finite().all(is_near_whole);
    if is_masses { Err(only_at_points(label)) } else { Ok(()) }
}

fn only_at_points(label: &str) -> Error {
    invalid!(
        "`{label}` is positive only at isolated points, so it has no mass as a density. For a \
         distribution on whole numbers, give it as `pmf`."
    )
}

/// How far the function goes on not being finite beyond an edge, while `is_alike` holds.
fn stretch_beyond(scan: &Scan, edge: &Edge, is_alike: impl Fn(f64) -> bool) -> f64 {
    let at = scan.probes.partition_point(|probe| probe.x < edge.outside.x);
    let alike = |probe: &&Probe| is_alike(probe.y);
    let (last, outermost, bound) = if edge.outside.x > edge.inside.x {
        (scan.probes[at..].iter().take_while(alike).last(), scan.probes.last(), scan.domain.upper)
    } else {
        let before = scan.probes[..=at].iter().rev();
        (before.take_while(alike).last(), scan.probes.first(), scan.domain.lower)
    };
    match last.zip(outermost) {
        Some((last, outermost)) if last.x == outermost.x => (bound - edge.outside.x).abs(),
        Some((last, _)) => (last.x - edge.outside.x).abs(),
        None => 0.0,
    }
}

/// Where the density is infinite it was taken as zero. That is right for a pole, and nearly so
/// where a formula such as x / (exp(x) - 1) breaks down. Returns the share of mass at stake.
fn check_infinities(scan: &Scan, label: &str, log_total: f64) -> Result<f64> {
    let mut at_stake = 0.0;
    for edge in scan.edges.iter().filter(|edge| edge.outside.y == f64::INFINITY) {
        let width = stretch_beyond(scan, edge, |y| y == f64::INFINITY);
        // A few doubles around a pole are covered by its power law.
        if width > 1e-15 * edge.outside.x.abs() || scan.domain.is_whole {
            let width = if scan.domain.is_whole { width + 1.0 } else { width };
            at_stake += libm::exp(edge.inside.y + libm::log(width) - log_total);
        }
        if at_stake > MOST_LOST_TO_OVERFLOW {
            return Err(invalid!(
                "`{label}` is infinite around {}: either it does not integrate, or it overflows. \
                 Give `lower` and `upper` if its formula holds only on a range, or work with \
                 logarithms if it overflows.",
                show_number(edge.outside.x)
            ));
        }
    }
    Ok(at_stake)
}

fn check_underflow(scan: &Scan, label: &str, log_total: f64) -> Result<()> {
    let ends = scan.finite().next().zip(scan.finite().last());
    let width =
        ends.map_or(0.0, |(first, last)| last.x - first.x) + f64::from(scan.domain.is_whole);
    if log_total.is_infinite()
        || LOG_SMALLEST + libm::log(width) - log_total < libm::log(MOST_LOST_TO_UNDERFLOW)
    {
        return Ok(());
    }
    let advice = if label == "pmf" { "Scale it up" } else { "Give `log_density` instead" };
    Err(invalid!("`{label}` is so small that it underflows where it still has mass. {advice}."))
}

/// NaN is taken as zero, which is safe where the density has died away or ends at a pole, and
/// where a formula such as exp(-sqrt(x)) stops for good at a number that its author wrote.
fn unexplained_nan(scan: &Scan, inverse: &Inverse, log_total: f64) -> Option<f64> {
    let domain = &scan.domain;
    let spread = inverse.quantile(0.9) - inverse.quantile(0.1) + f64::from(domain.is_whole);
    let is_unexplained = |edge: &&Edge| {
        let width = stretch_beyond(scan, edge, |y| !y.is_finite());

        let is_written = domain.is_written(domain.position(edge));
        let is_wide = domain.is_whole || width > 1e-10 * spread;
        let is_substantial = (edge.inside.y + libm::log(spread) - log_total).abs() < 12.0;
        // A mass function's factorials overflow from here on.
        let is_overflow = domain.is_whole && edge.outside.x > 100.0;
        let is_end = width.is_infinite() && is_written && !is_overflow;
        edge.outside.y.is_nan() && is_wide && is_substantial && !is_end
    };
    scan.edges.iter().find(is_unexplained).map(|edge| domain.position(edge))
}

/// The bounds, narrowed to where the density ends unless it merely underflows there.
fn support(scan: &Scan, top: Probe) -> (f64, f64) {
    let end = |outermost: Option<&Probe>, bound: f64| {
        let outward = |edge: &&Edge| (edge.outside.x < edge.inside.x) == (bound < edge.inside.x);
        let is_outermost = |edge: &&Edge| Some(edge.inside.x) == outermost.map(|probe| probe.x);
        let Some(edge) = scan.edges.iter().filter(outward).find(is_outermost) else { return bound };
        let is_abrupt = edge.inside.y > top.y.min(scan.log_mass_seen() + 20.0) - 200.0;
        match scan.domain.position(edge) {
            _ if scan.domain.is_whole && is_abrupt => edge.inside.x,
            _ if scan.domain.is_whole => bound,
            x if is_round(x) && (x == 0.0 || edge.inside.y > top.y.min(0.0) - 700.0) => x,
            x if is_abrupt && x.abs() > 1e-15 => x,
            x if x.abs() < 1e-15 * top.x.abs() => 0.0,
            _ => bound,
        }
    };
    (end(scan.finite().next(), scan.domain.lower), end(scan.finite().last(), scan.domain.upper))
}
