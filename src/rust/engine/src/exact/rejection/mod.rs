//! Rejection sampling (von Neumann 1951, "Various techniques used in connection with random
//! digits"). To draw from a target f, given a proposal g and a bound M with f <= M g everywhere:
//!
//! 1. Draw X from g, and U from the uniform distribution on (0, 1).
//! 2. Accept X if U <= f(X) / (M g(X)). Otherwise go back to step 1.
//!
//! [`Rejection::propose`] takes both steps for a batch of proposals, with logarithms throughout. It
//! also checks that f <= M g at each one. Finding M, and raising it if that check fails, is the job
//! of [`bound`].

mod bound;
mod line;
mod ratio;
mod space;

use super::direct::Rows;
use super::scan::Domain;
use crate::distribution::{Distribution, Target};
use crate::error::Result;
use crate::host::Context;
use crate::runner::{Flow, Runner};
use crate::stream::{Key, Lanes};
use crate::user_fn::UserFn;
use bound::Highest;
use ratio::Ratio;

/// Numbers proposed in a batch, and the fewest points. Changing either changes seeded results.
const BATCH_NUMBERS: usize = 4096;
const FEWEST_IN_BATCH: usize = 64;
/// How many of the first proposals are kept for a plot.
const SHOWN: usize = 2000;

pub struct Rejection<'a> {
    pub target: &'a Target,
    pub proposal: &'a dyn Distribution,
    /// A cheap function that is nowhere above the target, and on its scale. A proposal that it
    /// would accept is accepted without evaluating the target (Marsaglia 1977, "The squeeze method
    /// for generating gamma variates").
    pub squeeze: Option<&'a dyn UserFn>,
    pub given_log_m: Option<f64>,
    /// The proposal's range in each coordinate.
    pub domains: Vec<Domain>,
    /// Whether the target may repeat itself, and so have many narrow peaks.
    pub may_repeat: bool,
}

/// What a run of proposals came to.
#[derive(Default)]
pub struct Tally {
    pub log_m: f64,
    /// Where the ratio of target to proposal was highest.
    pub highest_at: Vec<f64>,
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

/// One thread's tools, and its buffers for a batch.
struct Proposer<'a> {
    ratio: Ratio<'a>,
    x: Vec<f64>,
    log_u: Vec<f64>,
    log_f: Vec<f64>,
    log_g: Vec<f64>,
}

/// What came of one batch of proposals.
struct Batch {
    accepted: Vec<f64>,
    /// The place of each accepted point among the proposals.
    places: Vec<u32>,
    evaluations: u64,
    nans: u64,
    /// The proposal at which f is furthest above M g, if it is above at any.
    violation: Option<Highest>,
    /// The first batch's `x` and `log_u`.
    shown: Option<(Vec<f64>, Vec<f64>)>,
}

impl Rejection<'_> {
    fn propose(
        &self,
        Proposer { ratio, x, log_u, log_f, log_g }: &mut Proposer,
        log_m: f64,
        is_first: bool,
        cx: &mut Context,
    ) -> Result<Batch> {
        // Step 1. The logarithm of a uniform is minus an exponential, which is cheaper to draw.
        Lanes::fill(&mut cx.stream, log_u, Lanes::exponentials);
        log_u.iter_mut().for_each(|exponential| *exponential = -*exponential);
        ratio.proposal.draw(x, cx)?;

        ratio.proposal.log_density(x, log_g, cx)?;
        let log_u_m_g = |i: usize| log_m + log_g[i] + log_u[i];
        let evaluations = ratio.target_or_squeeze(x, log_u_m_g, log_f, cx)?;
        let (violation, nans) = bound::check(ratio, x, log_f, log_g, log_m, cx)?;

        // Step 2. Every place is written and only an accepted one is kept, which needs no branch.
        let (mut places, mut count) = (vec![0; log_u.len()], 0);
        for (i, ((&log_u, log_f), log_g)) in log_u.iter().zip(&*log_f).zip(&*log_g).enumerate() {
            let is_accepted = log_u <= log_f - log_g - log_m;
            places[count] = i as u32;
            count += usize::from(is_accepted);
        }
        places.truncate(count);

        let accepted = match self.proposal.dim() {
            1 => places.iter().map(|&i| x[i as usize]).collect(),
            dim => places.iter().flat_map(|&i| &x[i as usize * dim..][..dim]).copied().collect(),
        };
        cx.tick(50 * x.len())?;
        let shown = is_first.then(|| (x.clone(), log_u.clone()));
        Ok(Batch { accepted, places, evaluations, nans, violation, shown })
    }

    /// Proposes until `rows` is full, or until a proposal shows that `tally.log_m` is too small,
    /// and then returns that proposal.
    fn sample(
        &self,
        tally: &mut Tally,
        highest: &Highest,
        rows: &mut Rows,
        runner: &Runner,
        key: Key,
    ) -> Result<Option<Highest>> {
        let size = (BATCH_NUMBERS / self.proposal.dim()).max(FEWEST_IN_BATCH);
        let (log_m, host, mut violation) = (tally.log_m, runner.context(key).host().ok(), None);
        let setup = || {
            let [log_u, log_f, log_g] = std::array::from_fn(|_| vec![0.0; size]);
            let x = vec![0.0; size * self.proposal.dim()];
            Proposer { ratio: Ratio::new(self), x, log_u, log_f, log_g }
        };
        let work = |proposer: &mut Proposer, batch: u64, cx: &mut Context| {
            self.propose(proposer, log_m, batch == 0, cx)
        };
        let fold = |_, mut batch: Batch| {
            violation = batch.violation.take();
            if violation.is_some() {
                return Ok(Flow::Stop);
            }
            tally.add(&batch, size, rows);
            let flow = rows.push(&batch.accepted);
            if let Some(host) = host {
                host.poll(Some(1.0 - rows.missing() as f64 / rows.capacity().max(1) as f64))?;
            }
            self.check_rate_so_far(rows, tally, highest)?;
            Ok(flow)
        };
        runner.run(key, 0..u64::MAX, setup, work, fold)?;
        Ok(violation)
    }
}

impl Tally {
    /// Counts a batch of `size` proposals, as far as the last one that `rows` needs.
    fn add(&mut self, batch: &Batch, size: usize, rows: &Rows) {
        let used = match rows.missing() {
            0 => 0,
            missing => batch.places.get(missing - 1).map_or(size, |&last| last as usize + 1),
        };
        self.proposals += used as u64;
        self.evaluations += batch.evaluations * used as u64 / size as u64;
        self.nans += batch.nans;
        if let Some((x, log_u)) = &batch.shown {
            let shown = used.min(SHOWN);
            self.shown = x[..shown * rows.width()].to_vec();
            self.shown_log_uniforms = log_u[..shown].to_vec();
            let is_accepted = |place| batch.places.binary_search(&place).is_ok();
            self.shown_accepted = (0..shown as u32).map(is_accepted).collect();
        }
    }
}
