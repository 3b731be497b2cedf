//! The supremum of the ratio in one dimension: at a peak, at a bound or at infinity.

use super::Rejection;
use super::bound::{Highest, unbounded};
use super::ratio::{Pilot, Ratio};
use crate::error::Result;
use crate::exact::scan::{Effort, LogFunction, Probe, Scan};
use crate::host::Context;
use crate::invalid;
use crate::numeric::floats::{TINY, log_sum, spacing};

/// Close to zero or a bound, formulas such as x / (exp(x) - 1) turn to noise. This share of the
/// target's mass is discounted there, so that noise sets no bound.
const LOG_DISCOUNT: f64 = -30.0;
/// A log ratio that keeps rising by more than this a step has not settled.
const STILL_RISING: f64 = 1e-4;
/// The further points that are tried for a target that may repeat.
const EXTRA_DRAWS: usize = 1 << 17;

pub fn search(
    rejection: &Rejection,
    pilot: &Pilot,
    violation: Option<&Highest>,
    cx: &mut Context,
) -> Result<Highest> {
    let mut domain = rejection.domains[0].clone();
    domain.hints.extend(violation.map(|violation| violation.point[0]));
    domain.hints.extend(
        [pilot.centre[0], 1e6 * pilot.scale[0]].iter().take(2 - usize::from(domain.is_whole)),
    );
    let anchors: Vec<f64> = domain.anchors().filter(|_| !domain.is_whole).collect();
    let mut scan = Scan::new(discounted(rejection, pilot, &anchors), domain, Effort::Light, cx)?;
    scan.add(pilot.points.clone(), cx)?;
    scan.search_harder(rejection.target.is_compiled(), cx)?;
    scan.refine(cx)?;

    let mut ratio = Ratio::new(rejection);
    if rejection.may_repeat {
        look_for_higher_peaks(&mut scan, &mut ratio, cx)?;
    }
    // One infinite value may be an accident, such as a proposal's density of zero where two of
    // its parts meet. A pole shows in its neighbours too.
    let is_infinite = |probe: &Probe| probe.y == f64::INFINITY;
    let run = if scan.domain.is_whole { 1 } else { 3 };
    let uncovered = scan.probes.windows(run).filter(|run| run.iter().all(is_infinite));
    let distance = |run: &&[Probe]| (run[0].x - pilot.centre[0]).abs();
    if let Some(run) = uncovered.min_by(|a, b| distance(a).total_cmp(&distance(b))) {
        return Err(unbounded(&ratio.candidate_at(&[run[run.len() / 2].x], cx)?));
    }
    let top = scan.highest().ok_or_else(|| {
        invalid!(
            "The target is zero, or too small for a double, wherever the proposal can fall. Choose \
             a proposal that covers it, or give `log_density` if it underflows."
        )
    })?;
    let mut highest = Highest { log_ratio: top.y, ..ratio.candidate_at(&[top.x], cx)? };
    let mut approaches = approaches(&scan, &anchors, top, pilot);
    approaches.extend(departures(&scan, top, pilot));
    for path in approaches {
        let [target, proposal] = ratio.survey(&path.points, cx)?;
        let values = target.iter().zip(proposal).map(|(&f, g)| pilot.judge(f, g));
        let known = path.points.iter().zip(values).skip_while(|(_, y)| !y.is_finite());
        let (points, values): (Vec<f64>, Vec<f64>) =
            known.take_while(|(_, y)| y.is_finite()).unzip();
        // A rise that is still short of the top where doubles run out does no harm.
        // Three more steps would take a path to the last bit.
        let is_highest = matches!(values[..], [.., a, b] if b + 3.0 * (b - a) >= top.y - 0.01);
        let Some(limit) = limit(&values, path.steps).filter(|_| is_highest) else { continue };

        let reached = ratio.candidate_at(&points[points.len() - 1..], cx)?;
        if limit.is_infinite() {
            return Err(unbounded(&reached));
        } else if limit > highest.log_ratio {
            highest = Highest { log_ratio: limit, ..reached };
        }
    }
    Ok(Highest { log_mass: Some(log_mass(&scan, &mut ratio, cx)?), ..highest })
}

/// Climbs from any of many draws from the proposal that is higher than all that the survey saw.
fn look_for_higher_peaks(scan: &mut Scan, ratio: &mut Ratio, cx: &mut Context) -> Result<()> {
    let mut xs = vec![0.0; EXTRA_DRAWS];
    ratio.proposal.draw(&mut xs, cx)?;
    let top = scan.highest().map_or(f64::NEG_INFINITY, |top| top.y + STILL_RISING);
    let ys = scan.evaluate(&xs, cx)?;
    let higher: Vec<f64> =
        xs.into_iter().zip(ys).filter(|&(_, y)| y > top).map(|(x, _)| x).collect();
    if higher.is_empty() {
        return Ok(());
    }
    scan.add(higher, cx)?;
    scan.refine(cx)
}

fn discounted<'a>(
    rejection: &'a Rejection,
    pilot: &'a Pilot,
    anchors: &'a [f64],
) -> LogFunction<'a> {
    let (mut ratio, near) = (Ratio::new(rejection), 1e-4 * pilot.scale[0]);
    // A function need not know which whole numbers a discrete proposal skips.
    let may_skip = rejection.proposal.is_discrete() && rejection.target.distribution().is_none();
    Box::new(move |xs, out, cx| {
        let [target, proposal] = ratio.survey(xs, cx)?;
        for (((y, x), f), g) in out.iter_mut().zip(xs).zip(target).zip(proposal) {
            *y = if may_skip && g == f64::NEG_INFINITY { g } else { pilot.judge(f, g) };
            let distance = anchors.iter().fold(f64::MAX, |least, a| least.min((x - a).abs()));
            if distance < near && *y > f64::NEG_INFINITY {
                let share = libm::exp(pilot.log_mass + LOG_DISCOUNT - f - libm::log(distance));
                *y = if f.is_finite() && share < 0.5 { *y + libm::log1p(-share) } else { f64::NAN };
            }
        }
        Ok(())
    })
}

/// Points that close in on somewhere, or run off to infinity, in geometric steps.
struct Path {
    points: Vec<f64>,
    /// How many of the last steps must agree for a trend to be believed.
    steps: usize,
}

/// Paths to each place where the target may have a pole, from both sides.
fn approaches(scan: &Scan, anchors: &[f64], top: Probe, pilot: &Pilot) -> Vec<Path> {
    let (first, last) = scan.domain.inner_ends();
    let ends = anchors.iter().chain([&top.x]).filter(|_| !scan.domain.is_whole);
    let start = libm::exp2(libm::log2(pilot.scale[0]).floor());
    let path = |(end, sign): (f64, f64)| {
        let closest = (64.0 * spacing(end)).max(TINY);
        let distances = std::iter::successors(Some(start), |distance| Some(distance / 8.0));
        let points = distances.take_while(|&d| d >= closest).take(700).map(|d| end + sign * d);
        Path { points: points.filter(|x| (first..=last).contains(x)).collect(), steps: 5 }
    };
    ends.flat_map(|&end| [(end, -1.0), (end, 1.0)]).map(path).collect()
}

/// Paths out to where doubles give up, if the ratio is at its highest there.
fn departures(scan: &Scan, top: Probe, pilot: &Pilot) -> Vec<Path> {
    let (probes, centre) = (&scan.probes, pilot.centre[0]);
    let is_finite = |probe: &Probe| probe.y.is_finite();
    let left = probes.iter().position(is_finite).map(|i| (i, i.wrapping_sub(1), scan.domain.lower));
    let right = probes.iter().rposition(is_finite).map(|i| (i, i + 1, scan.domain.upper));
    let is_open = |&(i, beyond, bound): &(usize, usize, f64)| {
        let has_ended = probes.get(beyond).is_some_and(|probe| !probe.y.is_nan());
        let is_short_of_it = |probe: &&Probe| (probe.x - centre) / (probes[i].x - centre) < 0.9;
        let before = if bound > 0.0 {
            probes[..i].iter().rfind(is_short_of_it)
        } else {
            probes[i..].iter().find(is_short_of_it)
        };
        let is_rising = before.is_some_and(|before| before.y < probes[i].y - 1e-9);
        bound.is_infinite() && !has_ended && is_rising && probes[i].y >= top.y - 0.01
    };
    let path = |(i, _, _): (usize, usize, f64)| {
        let at = |share: f64| probes[i].x - (1.0 - share) * (probes[i].x - centre);
        let snap = |x: f64| if scan.domain.is_whole { x.round() } else { x };
        Path { points: [0.125, 0.25, 0.5, 1.0].map(at).map(snap).to_vec(), steps: 2 }
    };
    [left, right].into_iter().flatten().filter(is_open).map(path).collect()
}

/// Where `values` are heading, if their last steps rise steadily: to infinity unless the rises
/// shrink, and otherwise to Aitken's estimate.
fn limit(values: &[f64], steps: usize) -> Option<f64> {
    let last = &values[values.len().checked_sub(steps + 1)?..];
    let rises: Vec<f64> = last.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let growth: Vec<f64> = rises.windows(2).map(|pair| pair[1] / pair[0]).collect();
    let (rise, factor) = (rises[steps - 1], growth[steps - 2]);
    let is_steady = growth.iter().all(|other| (other / factor - 1.0).abs() < 0.1);
    if !is_steady || rises.iter().any(|&rise| rise < 1e-10) {
        return None;
    }
    match factor {
        0.95.. if rise > STILL_RISING => Some(f64::INFINITY),
        ..0.999 if rise * factor < 0.1 * (1.0 - factor) => {
            Some(last[steps] + rise * factor / (1.0 - factor))
        }
        _ => Some(last[steps]),
    }
}

/// The target's mass, overestimated by taking the higher end of each gap in the survey.
fn log_mass(scan: &Scan, ratio: &mut Ratio, cx: &mut Context) -> Result<f64> {
    let xs: Vec<f64> = scan.probes.iter().map(|probe| probe.x).collect();
    let mut targets = vec![0.0; xs.len()];
    ratio.proposal.log_density(&xs, &mut targets, cx)?;
    targets.iter_mut().zip(&scan.probes).for_each(|(y, probe)| *y = (*y + probe.y).max(f64::MIN));
    let gaps = xs.windows(2).zip(targets.windows(2));
    let masses = gaps.map(|(x, y)| y[0].max(y[1]) + libm::log(x[1] - x[0]));
    let last = targets.last().copied().filter(|_| scan.domain.is_whole);
    Ok(log_sum(masses.chain(last).collect::<Vec<_>>().into_iter()))
}
