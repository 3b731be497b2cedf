//! Rejection sampling (von Neumann 1951, "Various techniques used in connection with random
//! digits"), with a bound that is searched for and then checked at every proposal.

mod line;
mod ratio;
mod space;

use super::direct::Rows;
use super::scan::Domain;
use crate::distribution::{Distribution, Target};
use crate::error::{Error, Result, show_number, show_point};
use crate::host::Context;
use crate::invalid;
use crate::stream::{Flow, Key, Lanes, Runner};
use crate::user_fn::UserFn;
use crate::vector::widest;
use ratio::{Pilot, Ratio, Summit};

/// Numbers proposed in a unit of work.
const UNIT: usize = 4096;
/// How many of the first proposals are kept for a plot.
const SHOWN: usize = 2000;
/// By how much, on the log scale, a given bound or squeeze may fail: the last digits of a number
/// that was typed or came from `optimize()`.
const FORGIVEN: f64 = 1e-7;
const MOST_RESTARTS: u32 = 12;

pub struct Rejection<'a> {
    pub target: &'a Target,
    pub proposal: &'a dyn Distribution,
    /// A function that is nowhere above the target, and on its scale.
    pub squeeze: Option<&'a dyn UserFn>,
    pub given_log_bound: Option<f64>,
    /// The proposal's range in each coordinate.
    pub domains: Vec<Domain>,
}

/// What a run of proposals came to.
#[derive(Default)]
pub struct Tally {
    pub log_bound: f64,
    /// Where the ratio of target to proposal was highest.
    pub summit: Vec<f64>,
    pub restarts: u32,
    pub proposals: u64,
    /// Proposals at which the target was evaluated, and those at which it was NaN.
    pub evaluations: u64,
    pub nans: u64,
    /// The first proposals, end to end, and the logarithm of each one's uniform.
    pub shown: Vec<f64>,
    pub shown_log_uniforms: Vec<f64>,
    pub shown_accepted: Vec<bool>,
}

/// One thread's tools and buffers.
struct Proposer<'a> {
    ratio: Ratio<'a>,
    points: Vec<f64>,
    columns: [Vec<f64>; 3],
}

/// One unit's proposals.
struct Batch {
    accepted: Vec<f64>,
    /// The place of each accepted point among the proposals.
    places: Vec<u32>,
    evaluations: u64,
    nans: u64,
    /// The proposal furthest above the envelope, if any was.
    breach: Option<Summit>,
    shown: Option<(Vec<f64>, Vec<f64>)>,
}

impl Rejection<'_> {
    pub fn run(&self, rows: &mut Rows, runner: &Runner, key: Key) -> Result<Tally> {
        let cx = &mut runner.context(key.child(0));
        let pilot = Pilot::new(self, cx)?;
        let mut summit = self.search(&pilot, None, cx)?;
        let mut margin = if self.proposal.dim() == 1 { 1e-5 } else { 1e-3 };
        for restarts in 0..=MOST_RESTARTS {
            let log_bound = match self.given_log_bound {
                Some(given) if summit.log_ratio > given + FORGIVEN => {
                    return Err(too_small(given, &summit));
                }
                Some(given) => given,
                None => summit.log_ratio + summit.rounding + margin,
            };
            let mut tally = Tally { log_bound, restarts, ..Tally::default() };
            if let Some(log_mass) = summit.log_mass {
                self.check_hope(libm::exp(log_mass - log_bound), rows, &tally, &summit)?;
            }
            rows.clear();
            let key = key.child(1 + u64::from(restarts));
            match self.attempt(&mut tally, &summit, rows, runner, key)? {
                None => return Ok(Tally { summit: summit.point, ..tally }),
                Some(breach) if breach.log_ratio.is_infinite() => return Err(unbounded(&breach)),
                Some(breach) => {
                    let climbed = self.search(&pilot, Some(&breach), cx)?;
                    summit = if climbed.log_ratio > breach.log_ratio { climbed } else { breach };
                    margin = f64::min(10.0 * margin, 0.1);
                }
            }
        }
        Err(unbounded(&summit))
    }

    fn search(&self, pilot: &Pilot, breach: Option<&Summit>, cx: &mut Context) -> Result<Summit> {
        let is_line = self.domains.len() == 1;
        match is_line && (self.domains[0].is_whole || !self.proposal.is_discrete()) {
            true => line::search(self, pilot, breach, cx),
            false => space::search(self, pilot, breach, cx),
        }
    }

    fn batch_size(&self) -> usize {
        (UNIT / self.proposal.dim()).max(64)
    }

    /// Fills `rows` under `tally.log_bound`, or stops at a proposal that shows it to be too small.
    fn attempt(
        &self,
        tally: &mut Tally,
        summit: &Summit,
        rows: &mut Rows,
        runner: &Runner,
        key: Key,
    ) -> Result<Option<Summit>> {
        let (log_bound, size, mut breach) = (tally.log_bound, self.batch_size(), None);
        let host = runner.context(key).host().ok();
        let work = |proposer: &mut Proposer, unit: u64, cx: &mut Context| {
            self.propose(proposer, log_bound, unit == 0, cx)
        };
        let fold = |_, batch: Batch| {
            breach = batch.breach;
            if breach.is_some() {
                return Ok(Flow::Stop);
            }
            // The proposals after the last one needed do not count.
            let last = rows.missing().checked_sub(1).and_then(|last| batch.places.get(last));
            let used =
                last.map_or(if rows.missing() > 0 { size } else { 0 }, |&at| at as usize + 1);
            tally.proposals += used as u64;
            tally.evaluations += batch.evaluations * used as u64 / size as u64;
            tally.nans += batch.nans;
            if let Some((points, log_uniforms)) = batch.shown {
                let shown = used.min(SHOWN);
                tally.shown = points[..shown * rows.width()].to_vec();
                tally.shown_log_uniforms = log_uniforms[..shown].to_vec();
                let is_accepted = |place| batch.places.binary_search(&place).is_ok();
                tally.shown_accepted = (0..shown as u32).map(is_accepted).collect();
            }
            let flow = rows.push(&batch.accepted);
            if let Some(host) = host {
                host.poll(Some(1.0 - rows.missing() as f64 / rows.capacity().max(1) as f64))?;
            }
            // Generous: the true rate is above this about once in a thousand times or less.
            let most_accepted = 2.0 * (rows.capacity() - rows.missing()) as f64 + 7.0;
            self.check_hope(most_accepted / tally.proposals as f64, rows, tally, summit)?;
            Ok(flow)
        };
        let setup = || Proposer {
            ratio: Ratio::new(self),
            points: vec![0.0; size * self.proposal.dim()],
            columns: std::array::from_fn(|_| vec![0.0; size]),
        };
        runner.run(key, 0..u64::MAX, setup, work, fold)?;
        Ok(breach)
    }

    fn propose(
        &self,
        Proposer { ratio, points, columns }: &mut Proposer,
        log_bound: f64,
        is_shown: bool,
        cx: &mut Context,
    ) -> Result<Batch> {
        let (size, dim) = (self.batch_size(), self.proposal.dim());
        // Each drop is minus the logarithm of a uniform.
        let [drops, proposal, target] = columns;
        Lanes::fill(&mut cx.stream, drops, Lanes::exponentials);
        ratio.proposal.draw(points, cx)?;
        ratio.proposal.log_density(points, proposal, cx)?;
        let level = |i: usize| log_bound + proposal[i] - drops[i];
        let evaluations = ratio.target_or_squeeze(points, level, target, cx)?;

        let point = |i: usize| &points[i * dim..][..dim];
        let (mut breach, mut nans) = (None::<Summit>, 0);
        if !is_all_below(target, proposal, log_bound) {
            for i in 0..size {
                if target[i] + proposal[i] == f64::INFINITY {
                    (target[i], proposal[i]) = (ratio.at_shared_pole(point(i), cx)?, 0.0);
                }
                nans += u64::from(target[i].is_nan());
                let highest = breach.as_ref().map_or(log_bound + FORGIVEN, |b| b.log_ratio);
                if target[i] - proposal[i] > highest {
                    let summit = Summit::new(point(i), target[i], proposal[i]);
                    breach = (summit.log_ratio > highest).then_some(summit).or(breach);
                }
            }
        }
        let (mut places, mut count) = (vec![0; size], 0);
        for (i, ((f, g), drop)) in target.iter().zip(&*proposal).zip(&*drops).enumerate() {
            places[count] = i as u32;
            count += usize::from(f - g + drop >= log_bound);
        }
        places.truncate(count);
        let accepted = match dim {
            1 => places.iter().map(|&i| points[i as usize]).collect(),
            _ => places.iter().flat_map(|&i| point(i as usize)).copied().collect(),
        };
        cx.tick(50 * points.len())?;
        let shown = is_shown.then(|| (points.clone(), drops.iter().map(|drop| -drop).collect()));
        Ok(Batch { accepted, places, evaluations, nans, breach, shown })
    }

    /// Refuses a rate at which the draws still missing would take minutes or more.
    fn check_hope(&self, rate: f64, rows: &Rows, tally: &Tally, summit: &Summit) -> Result<()> {
        let (least, most) = if self.target.is_compiled() { (1e-6, 2e9) } else { (2e-5, 5e7) };
        let is_hopeless = rate < least || (rate < 1e-3 && rows.missing() as f64 / rate > most);
        if !is_hopeless || rows.missing() == 0 {
            return Ok(());
        }
        let cause = match self.given_log_bound {
            Some(given) if given > summit.log_ratio + 1.0 => {
                format!("`M` is far above the {} that is needed", show_exp(summit.log_ratio))
            }
            _ => format!(
                "the ratio of target to proposal reaches {} at {}, and may be unbounded",
                show_exp(summit.log_ratio.min(tally.log_bound)),
                show_point(&summit.point)
            ),
        };
        Err(invalid!(
            "The acceptance rate is hopeless, at most about {:.1e}: {cause}. Choose a \
             proposal closer to the target, with tails at least as heavy.",
            rate.max(1e-300)
        ))
    }
}

/// Whether every log ratio is a number within the bound, as nearly always.
fn is_all_below(target: &[f64], proposal: &[f64], log_bound: f64) -> bool {
    widest(
        #[inline(always)]
        || target.iter().zip(proposal).fold(true, |all, (f, g)| all & (f - g <= log_bound)),
    )
}

/// A number given by its logarithm, which may be beyond the range of doubles.
fn show_exp(log: f64) -> String {
    match log.abs() {
        ..700.0 => show_number(libm::exp(log)),
        _ => format!("exp({})", show_number(log)),
    }
}

fn too_small(log_bound: f64, summit: &Summit) -> Error {
    invalid!(
        "`M` = {} is too small: the envelope fails at {}, where the ratio of target to proposal \
         is {}, so the draws would be biased. Raise `M`, or leave it out to have it found.",
        show_exp(log_bound),
        show_point(&summit.point),
        show_exp(summit.log_ratio + summit.rounding)
    )
}

fn unbounded(summit: &Summit) -> Error {
    let (point, ratio) = (show_point(&summit.point), show_exp(summit.log_ratio));
    let ratio =
        if summit.log_ratio.is_infinite() { "infinite".into() } else { ratio + " and rising" };
    invalid!(
        "The ratio of target to proposal is unbounded, so the envelope fails for every `M`: at \
         {point} it is {ratio}. Choose a proposal that covers the target, with tails and poles at \
         least as heavy."
    )
}
