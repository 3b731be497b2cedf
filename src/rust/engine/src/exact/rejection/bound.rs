//! The bound M of rejection sampling: searched for, checked at every proposal, and raised if it
//! proves too small. Draws made under a bound that was too small are all thrown away.
//!
//! The constants are carlo's own choices.

use super::ratio::{Pilot, Ratio, rounding};
use super::{Rejection, Tally, line, space};
use crate::error::{Error, Result};
use crate::exact::direct::Rows;
use crate::host::Context;
use crate::invalid;
use crate::runner::Runner;
use crate::show::{show_number, show_point};
use crate::stream::Key;
use crate::vector::widest;

/// By how much, on the log scale, a given bound or squeeze may fail: the last digits of a number
/// that was typed or came from `optimize()`.
pub const FORGIVEN: f64 = 1e-7;
/// What is added to the highest log ratio found, in one dimension and in more, where the search is
/// rougher. Each restart makes it ten times as much, up to [`WIDEST_MARGIN`].
const MARGINS: [f64; 2] = [1e-5, 1e-3];
const WIDEST_MARGIN: f64 = 0.1;
const MOST_RESTARTS: u32 = 12;

/// What may be asked of a target before sampling would take minutes or more.
struct Patience {
    least_rate: f64,
    /// The most proposals, at a rate below [`LOW_RATE`].
    most_proposals: f64,
}

const LOW_RATE: f64 = 1e-3;
const WHEN_COMPILED: Patience = Patience { least_rate: 1e-6, most_proposals: 2e9 };
const WHEN_IN_R: Patience = Patience { least_rate: 2e-5, most_proposals: 5e7 };

/// The highest point of f / g found so far, with a value that the log ratio there surely reaches.
#[derive(Clone, Debug)]
pub struct Highest {
    pub point: Vec<f64>,
    pub log_ratio: f64,
    /// How much more it might be.
    pub rounding: f64,
    /// The logarithm of the target's mass, where the search that found this point could tell.
    pub log_mass: Option<f64>,
}

impl Highest {
    pub fn new(point: &[f64], log_f: f64, log_g: f64) -> Self {
        let rounding = rounding(log_f, log_g);
        let log_ratio = log_f - log_g - rounding;
        Self { point: point.to_vec(), log_ratio, rounding: 2.0 * rounding, log_mass: None }
    }
}

impl Rejection<'_> {
    /// Fills `rows` with draws, under a bound that held at every proposal.
    pub fn run(&self, rows: &mut Rows, runner: &Runner, key: Key) -> Result<Tally> {
        let cx = &mut runner.context(key.child(0));
        let pilot = Pilot::new(self, cx)?;
        let mut highest = self.search(&pilot, None, cx)?;
        let mut margin = MARGINS[usize::from(self.proposal.dim() > 1)];
        for restarts in 0..=MOST_RESTARTS {
            let log_m = match self.given_log_m {
                Some(given) if highest.log_ratio > given + FORGIVEN => {
                    return Err(too_small(given, &highest));
                }
                Some(given) => given,
                None => highest.log_ratio + highest.rounding + margin,
            };
            let mut tally = Tally { log_m, restarts, ..Tally::default() };
            if let Some(log_mass) = highest.log_mass {
                self.check_rate(libm::exp(log_mass - log_m), rows, &tally, &highest)?;
            }
            rows.clear();
            let key = key.child(1 + u64::from(restarts));
            match self.sample(&mut tally, &highest, rows, runner, key)? {
                None => return Ok(Tally { highest_at: highest.point, ..tally }),
                Some(violation) if violation.log_ratio.is_infinite() => {
                    return Err(unbounded(&violation));
                }
                Some(violation) => {
                    let climbed = self.search(&pilot, Some(&violation), cx)?;
                    highest =
                        if climbed.log_ratio > violation.log_ratio { climbed } else { violation };
                    margin = WIDEST_MARGIN.min(10.0 * margin);
                }
            }
        }
        Err(unbounded(&highest))
    }

    fn search(
        &self,
        pilot: &Pilot,
        violation: Option<&Highest>,
        cx: &mut Context,
    ) -> Result<Highest> {
        let is_line = self.domains.len() == 1;
        match is_line && (self.domains[0].is_whole || !self.proposal.is_discrete()) {
            true => line::search(self, pilot, violation, cx),
            false => space::search(self, pilot, violation, cx),
        }
    }

    /// [`Self::check_rate`] for the most that the rate can be, given the proposals so far.
    pub(super) fn check_rate_so_far(
        &self,
        rows: &Rows,
        tally: &Tally,
        highest: &Highest,
    ) -> Result<()> {
        // A Poisson mean is above this about once in a thousand times or less.
        let most_accepted = 2.0 * (rows.capacity() - rows.missing()) as f64 + 7.0;
        self.check_rate(most_accepted / tally.proposals as f64, rows, tally, highest)
    }

    /// Refuses an acceptance rate at which the draws still missing would take minutes or more.
    fn check_rate(&self, rate: f64, rows: &Rows, tally: &Tally, highest: &Highest) -> Result<()> {
        let patience = if self.target.is_compiled() { WHEN_COMPILED } else { WHEN_IN_R };
        let is_hopeless = rate < patience.least_rate
            || (rate < LOW_RATE && rows.missing() as f64 / rate > patience.most_proposals);
        if !is_hopeless || rows.missing() == 0 {
            return Ok(());
        }
        let cause = match self.given_log_m {
            Some(given) if given > highest.log_ratio + 1.0 => {
                format!("`M` is far above the {} that is needed", show_exp(highest.log_ratio))
            }
            _ => format!(
                "the ratio of target to proposal reaches {} at {}, and may be unbounded",
                show_exp(highest.log_ratio.min(tally.log_m)),
                show_point(&highest.point)
            ),
        };
        Err(invalid!(
            "The acceptance rate is hopeless, at most about {:.1e}: {cause}. Choose a \
             proposal closer to the target, with tails at least as heavy.",
            rate.max(1e-300)
        ))
    }
}

/// Checks that f <= M g at each of the proposals `x`. Returns the worst at which it is not, and the
/// number at which f is NaN. Where both densities are infinite, their ratio's limit replaces them.
pub fn check(
    ratio: &mut Ratio,
    x: &[f64],
    log_f: &mut [f64],
    log_g: &mut [f64],
    log_m: f64,
    cx: &mut Context,
) -> Result<(Option<Highest>, u64)> {
    let (mut worst, mut nans) = (None::<Highest>, 0);
    if is_all_below(log_f, log_g, log_m) {
        return Ok((worst, nans));
    }
    for ((point, log_f), log_g) in x.chunks(x.len() / log_f.len()).zip(log_f).zip(log_g) {
        if *log_f + *log_g == f64::INFINITY {
            (*log_f, *log_g) = (ratio.at_shared_pole(point, cx)?, 0.0);
        }
        nans += u64::from(log_f.is_nan());
        let limit = worst.as_ref().map_or(log_m + FORGIVEN, |worst| worst.log_ratio);
        if *log_f - *log_g > limit {
            let candidate = Highest::new(point, *log_f, *log_g);
            worst = (candidate.log_ratio > limit).then_some(candidate).or(worst);
        }
    }
    Ok((worst, nans))
}

/// Whether every log ratio is a number within the bound, as nearly always.
fn is_all_below(log_f: &[f64], log_g: &[f64], log_m: f64) -> bool {
    widest(
        #[inline(always)]
        || log_f.iter().zip(log_g).fold(true, |all, (f, g)| all & (f - g <= log_m)),
    )
}

/// A number given by its logarithm, which may be beyond the range of doubles.
pub fn show_exp(log: f64) -> String {
    match log.abs() {
        ..700.0 => show_number(libm::exp(log)),
        _ => format!("exp({})", show_number(log)),
    }
}

fn too_small(log_m: f64, highest: &Highest) -> Error {
    invalid!(
        "`M` = {} is too small: the envelope fails at {}, where the ratio of target to proposal \
         is {}, so the draws would be biased. Raise `M`, or leave it out to have it found.",
        show_exp(log_m),
        show_point(&highest.point),
        show_exp(highest.log_ratio + highest.rounding)
    )
}

pub fn unbounded(highest: &Highest) -> Error {
    let (point, ratio) = (show_point(&highest.point), show_exp(highest.log_ratio));
    let ratio =
        if highest.log_ratio.is_infinite() { "infinite".into() } else { ratio + " and rising" };
    invalid!(
        "The ratio of target to proposal is unbounded, so the envelope fails for every `M`: at \
         {point} it is {ratio}. Choose a proposal that covers the target, with tails and poles at \
         least as heavy."
    )
}
