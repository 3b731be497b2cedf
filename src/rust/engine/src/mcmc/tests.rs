//! Each sampler against a distribution whose moments are known.

use super::*;
use crate::diagnose::{Diagnostics, Wanted, diagnose};
use crate::distribution::Target;
use crate::stream::Key;
use crate::testing::{Closure, assert_within_error, runner};
use crate::value::Value;
use std::time::Duration;

const INF: f64 = f64::INFINITY;
const CHAINS: usize = 4;

struct Run {
    legs: Vec<Leg>,
    width: usize,
}

impl Run {
    fn new<K: Kernel>(start: &[f64], warmup: u64, n: u64, kernel: impl Fn() -> K + Sync) -> Self {
        let origins = [(); CHAINS].map(|()| Origin::Start(start.to_vec()));
        Self::from(&origins, warmup, n, kernel)
    }

    fn from<K: Kernel>(
        origins: &[Origin],
        warmup: u64,
        n: u64,
        kernel: impl Fn() -> K + Sync,
    ) -> Self {
        let plan = Plan { warmup, thin: 1, end: warmup + n, time: Duration::MAX };
        let width = kernel().width();
        Self { legs: advance(&runner(), Key([3, 4]), plan, origins, kernel).unwrap(), width }
    }

    fn diagnose(&self, h: impl Fn(&[f64]) -> f64) -> Diagnostics {
        let values: Vec<f64> =
            self.legs.iter().flat_map(|leg| leg.draws.chunks(self.width)).map(h).collect();
        let wanted = Wanted { ess_mean: true, ..Wanted::default() };
        diagnose(&values, CHAINS, wanted, &[], &mut runner().context(Key([0, 0]))).unwrap()
    }

    /// The mean of `h` is `truth`, within an error that rests on enough effective draws.
    #[track_caller]
    fn assert_mean(&self, h: impl Fn(&[f64]) -> f64, truth: f64) {
        let found = self.diagnose(h);
        assert!(found.ess_mean > 400.0, "only {} effective draws", found.ess_mean);
        assert_within_error(found.mean, truth, found.mcse);
    }

    fn total(&self, field: &str) -> f64 {
        self.legs.iter().map(|leg| leg.report.field(field).unwrap().numbers[0]).sum()
    }
}

fn unbounded(dim: usize) -> Bounds {
    Bounds::new(vec![-INF; dim], vec![INF; dim], &vec![0.0; dim])
}

fn positive() -> Bounds {
    Bounds::new(vec![0.0], vec![INF], &[1.0])
}

/// Gamma(3), with mean 3 and variance 3.
fn gamma() -> Target {
    Closure::of_point(|x| 2.0 * x[0].ln() - x[0])
        .with_gradient(|x, slope| slope[0] = 2.0 / x[0] - 1.0)
        .into_log_density()
}

/// A normal in which every two coordinates have correlation `rho`, and the standard deviation of
/// coordinate `i` is `sd(i)`.
fn correlated_normal(rho: f64, sd: fn(usize) -> f64) -> Target {
    let slopes = move |x: &[f64], slopes: &mut [f64]| {
        let total: f64 = (0..x.len()).map(|i| x[i] / sd(i)).sum();
        let shared = rho * total / (1.0 + rho * (x.len() - 1) as f64);
        (0..x.len()).for_each(|i| slopes[i] = (shared - x[i] / sd(i)) / (1.0 - rho) / sd(i));
    };
    let log_density = move |x: &[f64]| {
        let mut gradient = vec![0.0; x.len()];
        slopes(x, &mut gradient);
        crate::linear::dot(x, &gradient) / 2.0
    };
    Closure::of_point(log_density).with_gradient(slopes).into_log_density()
}

fn nuts_options(metric: MetricKind) -> NutsOptions {
    NutsOptions { target_accept: None, max_depth: 10, metric }
}

#[test]
fn a_fixed_walk_samples_a_normal_at_the_known_acceptance_rate() {
    let targets = [
        Closure::of_point(|x| (-x[0] * x[0] / 2.0).exp()).into_density(),
        Closure::of_point(|x| -x[0] * x[0] / 2.0).into_log_density(),
    ];
    let proposal = Proposal::Walk { factor: Factor::Diagonal(vec![2.0]), shape: Shape::Normal };
    let bounds = unbounded(1);
    for target in &targets {
        let run = Run::new(&[0.0], 100, 10_000, || Metropolis::new(target, &proposal, &bounds));
        run.assert_mean(|x| x[0] * x[0], 1.0);
        // The rate is 2 atan(2 / step) / pi. Twice the binomial error allows for dependence.
        assert_within_error(run.total("accepted") / 4e4, 0.5, 2.0 * (0.25 / 4e4f64).sqrt());
    }
}

#[test]
fn the_hastings_term_corrects_a_lopsided_proposal() {
    let stretch = Closure::new(|x, stream| (x[0].numbers[0] * stream.normal().exp()).into());
    let log_q = Closure::new(|args, _| {
        let (to, from) = (args[0].numbers[0], args[1].numbers[0]);
        (-(to / from).ln().powi(2) / 2.0 - to.ln()).into()
    });
    let proposal = Proposal::Hastings {
        sampler: Box::new(stretch),
        density: Some(Box::new(log_q)),
        is_log: true,
        example: 1.0.into(),
    };
    let (target, bounds) = (gamma(), positive());
    Run::new(&[1.0], 100, 5000, || Metropolis::new(&target, &proposal, &bounds))
        .assert_mean(|x| x[0], 3.0);
}

#[test]
fn the_tuned_walk_adds_the_jacobian_and_learns_a_covariance() {
    let (target, bounds) = (gamma(), positive());
    Run::new(&[50.0], 1000, 5000, || Metropolis::new(&target, &Proposal::Adaptive, &bounds))
        .assert_mean(|x| (x[0] - 3.0).powi(2), 3.0);
    let (target, bounds) = (correlated_normal(0.99, |i| [0.01, 100.0][i]), unbounded(2));
    Run::new(&[0.0; 2], 2500, 5000, || Metropolis::new(&target, &Proposal::Adaptive, &bounds))
        .assert_mean(|x| x[0] * x[1], 0.99);
}

/// Updates of a standard bivariate normal with correlation 0.6.
fn conditional(block: usize, is_step: bool) -> Update {
    let function = Closure::new(move |state, stream| {
        let [own, other] = [block, 1 - block].map(|i| state[0].items[i].numbers[0]);
        let log_density = -((own - 0.6 * other) / 0.8).powi(2) / 2.0;
        if is_step { log_density } else { 0.6 * other + 0.8 * stream.normal() }.into()
    });
    let step = Rule::Step {
        proposal: Box::new(Proposal::Adaptive),
        bounds: unbounded(1),
        scale: Scale::Log,
    };
    Update { block, function: Box::new(function), rule: if is_step { step } else { Rule::Draw } }
}

#[test]
fn gibbs_sweeps_of_draws_and_steps_keep_the_joint_distribution() {
    let example = Value::record([("a", 0.0.into()), ("b", 0.0.into())]);
    let sweeps = [
        vec![conditional(0, false), conditional(1, false)],
        vec![conditional(0, false), conditional(1, true)],
        // Each block is moved twice, so a step must begin where the other update left it.
        vec![
            conditional(0, true),
            conditional(1, false),
            conditional(0, true),
            conditional(1, true),
        ],
    ];
    for updates in &sweeps {
        let run = Run::new(&[5.0, 5.0], 500, 20_000, || Gibbs::new(&example, updates, &[0, 1]));
        run.assert_mean(|x| x[0] * x[1], 0.6);
        run.assert_mean(|x| x[1] * x[1], 1.0);
    }
}

#[test]
fn nuts_samples_a_skewed_target_within_its_bound() {
    let (target, bounds) = (gamma(), positive());
    let kernel = || Nuts::new(&target, None, &bounds, nuts_options(MetricKind::Auto));
    let run = Run::new(&[0.01], 300, 4000, kernel);
    run.assert_mean(|x| x[0], 3.0);
    run.assert_mean(|x| f64::from(x[0] < 1.0), 1.0 - 2.5 / std::f64::consts::E);
}

#[test]
fn nuts_samples_a_correlated_normal_with_each_metric() {
    let (target, bounds) = (correlated_normal(0.8, |i| 10f64.powi(i as i32 - 2)), unbounded(5));
    for metric in [MetricKind::Auto, MetricKind::Diagonal, MetricKind::Dense] {
        let run = Run::new(&[1.0; 5], 400, 1500, || {
            Nuts::new(&target, None, &bounds, nuts_options(metric))
        });
        run.assert_mean(|x| x[0] * x[4], 0.8);
        run.assert_mean(|x| x[2] * x[2], 1.0);
        assert_eq!(run.total("divergences"), 0.0);
    }
}

#[test]
fn one_wide_direction_among_many_is_corrected() {
    let (target, bounds) = (correlated_normal(0.5, |_| 1.0), unbounded(160));
    let run = |metric| {
        Run::new(&[1.0; 160], 300, 400, || Nuts::new(&target, None, &bounds, nuts_options(metric)))
    };
    let (auto, diagonal) = (run(MetricKind::Auto), run(MetricKind::Diagonal));
    auto.assert_mean(|x| x[0] * x[1], 0.5);
    // Paths turn back in the narrow directions long before they have crossed the wide one, so a
    // diagonal metric pays in effective draws of the sum, not in steps.
    let efficiency =
        |run: &Run| run.diagnose(|x| x[..160].iter().sum()).ess_mean / run.total("gradients");
    let (auto, diagonal) = (efficiency(&auto), efficiency(&diagonal));
    assert!(auto > 2.0 * diagonal, "{auto} against {diagonal} effective draws a gradient");
}

#[test]
fn a_chain_that_pauses_in_warm_up_makes_the_same_draws() {
    let (target, bounds) = (correlated_normal(0.8, |_| 1.0), unbounded(30));
    let kernel = || Nuts::new(&target, None, &bounds, nuts_options(MetricKind::Auto));
    let starts = [Origin::Start(vec![1.0; 30])];
    let early = Plan { warmup: 200, thin: 1, end: 90, time: Duration::MAX };
    let paused = advance(&runner(), Key([3, 4]), early, &starts, kernel).unwrap().remove(0);
    let resumed = Run::from(&[Origin::Saved(paused.state)], 200, 20, kernel);
    assert_eq!(resumed.legs[0].draws, Run::from(&starts, 200, 20, kernel).legs[0].draws);
}
