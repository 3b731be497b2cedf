//! Each method against a known truth.

use super::*;
use crate::distribution::{Distribution, Independent, Named, QuantileFunction};
use crate::exact::scan::Domain;
use crate::stream::Key;
use crate::testing::{Closure, assert_within_error, runner};
use crate::user_fn::UserFn;
use std::f64::consts::{E, PI};

const KEY: Key = Key([3, 4]);
const METHODS: [Method; 4] = [Method::Plain, Method::Antithetic, Method::Stratified, Method::Sobol];
/// The probability that a standard normal exceeds 5.
const BEYOND_FIVE: f64 = 2.866515718791939e-7;

fn family(name: &str, parameters: [(&str, f64); 2]) -> Box<dyn Distribution> {
    let family = crate::families::family(name, &parameters.map(|pair| pair.0)).unwrap();
    Box::new(Named::new(family, parameters.map(|pair| pair.1).to_vec()).unwrap())
}

fn normal(mean: f64, sd: f64) -> Box<dyn Distribution> {
    family("norm", [("mean", mean), ("sd", sd)])
}

fn uniform() -> Box<dyn Distribution> {
    family("unif", [("min", 0.0), ("max", 1.0)])
}

fn function(h: fn(&[f64]) -> f64) -> Box<dyn UserFn> {
    Box::new(Closure::of_point(h))
}

fn expectation(h: fn(&[f64]) -> f64, source: Box<dyn Distribution>) -> Estimand {
    let functions = vec![function(h)];
    Estimand { source, measure: None, functions, controls: 0, is_self_normalised: false }
}

fn weighted(h: fn(&[f64]) -> f64, log_f: fn(&[f64]) -> f64, g: Box<dyn Distribution>) -> Estimand {
    let density = Some(Closure::of_point(log_f).into_log_density());
    let measure = Measure { density, lower: vec![f64::NEG_INFINITY], upper: vec![f64::INFINITY] };
    Estimand { measure: Some(measure), ..expectation(h, g) }
}

fn log_normal_density(x: &[f64]) -> f64 {
    -0.5 * x[0] * x[0] - 0.5 * (2.0 * PI).ln()
}

fn run(estimand: &Estimand, method: Method, n: u64, control_means: &[f64]) -> Tally {
    let design = Design::new(method, n, estimand.source.dim(), 64);
    let layout = estimand.layout(n, &mut runner().context(KEY.child(0))).unwrap();
    let mut tally = Tally::new(layout, control_means.to_vec()).unwrap();
    sample(estimand, &design, &mut tally, Kept::default(), KEY.child(1), &runner()).unwrap();
    tally
}

fn first(tally: &Tally) -> Estimate {
    tally.estimates().unwrap()[0]
}

#[track_caller]
fn assert_near(found: f64, truth: f64, relative_error: f64) {
    assert!((found / truth - 1.0).abs() <= relative_error, "{found} is not near {truth}");
}

#[test]
fn every_design_finds_an_integral_over_a_square() {
    let square = Box::new(Independent(vec![uniform(), uniform()]));
    let estimand = expectation(|x| (x[0] + x[1]).exp(), square);
    let estimates = METHODS.map(|method| first(&run(&estimand, method, 1 << 14, &[])));
    for estimate in estimates {
        assert_within_error(estimate.value, (E - 1.0).powi(2), estimate.se);
    }
    assert!(estimates.is_sorted_by(|worse, better| worse.se > better.se));
}

#[test]
fn the_standard_error_is_the_theoretical_one() {
    // The sample's standard deviation is known to about 0.5%.
    let estimate =
        first(&run(&expectation(|x| x[0], normal(3.0, 2.0)), Method::Plain, 20_000, &[]));
    assert_near(estimate.se, 2.0 / 20_000f64.sqrt(), 0.025);
}

#[test]
fn controls_recover_the_slopes_of_a_polynomial() {
    let mut estimand = expectation(|x| 1.0 + 300.0 * x[0] - 0.02 * x[0] * x[0], normal(1.0, 1.0));
    estimand.functions.extend([function(|x| x[0]), function(|x| x[0] * x[0])]);
    estimand.controls = 2;
    let tally = run(&estimand, Method::Plain, 1000, &[1.0, 2.0]);
    assert_near(first(&tally).value, 300.96, 1e-12);
    assert_near(tally.control_slopes()[0], 300.0, 1e-9);
    assert_near(tally.control_slopes()[1], -0.02, 1e-9);
}

#[test]
fn importance_sampling_finds_a_rare_event() {
    let estimand = weighted(|x| f64::from(x[0] > 5.0), log_normal_density, normal(5.0, 1.0));
    for method in METHODS {
        let estimate = first(&run(&estimand, method, 1 << 14, &[]));
        assert_within_error(estimate.value, BEYOND_FIVE, estimate.se);
        assert!(estimate.relative_se < 0.03);
    }
}

#[test]
fn self_normalising_needs_no_constant_and_estimates_it() {
    let mut estimand = weighted(|x| x[0] * x[0], |x| -5000.0 - 0.5 * x[0] * x[0], normal(0.0, 2.0));
    estimand.is_self_normalised = true;
    let tally = run(&estimand, Method::Plain, 20_000, &[]);
    let (estimate, weights) = (first(&tally), tally.weight_report().unwrap());
    assert_within_error(estimate.value, 1.0, estimate.se);
    assert_within_error(weights.log_mean, 0.5 * (2.0 * PI).ln() - 5000.0, weights.relative_se);
    // The mean of the squared weights is 4 / sqrt(7), and their sum is known to about 0.5%.
    assert_near(weights.ess, 20_000.0 * 7f64.sqrt() / 4.0, 0.025);
    assert!(!weights.is_heavy);
}

#[test]
fn a_proposal_that_is_too_narrow_has_heavy_weights() {
    let estimand = weighted(|_| 1.0, log_normal_density, normal(0.0, 0.3));
    assert!(run(&estimand, Method::Plain, 50_000, &[]).weight_report().unwrap().is_heavy);
}

#[test]
fn known_values_give_the_textbook_formulas() {
    let (h, log_w) = ([1.0, 2.0, 4.0], [1.0, 2.0, 5.0].map(f64::ln));
    let tally_of =
        |is_self| tally_values(&h, 1, &log_w, is_self, &mut runner().context(KEY)).unwrap();
    assert_near(first(&tally_of(false)).value, 25.0 / 3.0, 1e-14);
    let ratio = first(&tally_of(true));
    assert_near(ratio.value, 25.0 / 8.0, 1e-14);
    assert_near(
        ratio.se,
        (2.125f64.powi(2) + 2.25f64.powi(2) + 4.375f64.powi(2)).sqrt() / 8.0,
        1e-13,
    );
    assert_near(importance::effective_size_of(&log_w), 64.0 / 30.0, 1e-14);
}

#[test]
fn estimates_are_as_correlated_as_their_terms() {
    let values = [[1.0, 2.0, 3.0, 6.0], [2.0, 1.0, 1.0, 0.0], [-10.0, -20.0, -30.0, -60.0]];
    let tally = tally_values(values.as_flattened(), 3, &[], false, &mut runner().context(KEY));
    let r = -5.0 / 28f64.sqrt();
    let expected = [1.0, r, -1.0, r, 1.0, -r, -1.0, -r, 1.0];
    for (found, truth) in tally.unwrap().correlations().into_iter().zip(expected) {
        assert_near(found, truth, 1e-14);
    }
}

#[test]
fn probes_weigh_an_event_that_a_run_would_not_see() {
    let estimand = expectation(|x| f64::from(x[0] > 5.0), normal(0.0, 1.0));
    let probes = Probes::new(&estimand, 70, 1000.0, &mut runner().context(KEY)).unwrap();
    assert_near(crate::linear::dot(&probes.values, &probes.probabilities), BEYOND_FIVE, 1e-4);
}

#[test]
fn probes_stop_short_in_a_heavy_tail() {
    let cauchy = Box::new(QuantileFunction {
        function: function(|u| (PI * (u[0] - 0.5)).tan()),
        range: (0.0, 1.0),
        is_discrete: false,
        has_density: true,
        lower: f64::NEG_INFINITY,
        upper: f64::INFINITY,
    });
    let probes =
        Probes::new(&expectation(|x| x[0], cauchy), 32, 1000.0, &mut runner().context(KEY));
    let furthest = probes.unwrap().points.into_iter().fold(0.0, f64::max);
    assert!((1e3..1e5).contains(&furthest), "{furthest}");
}

#[test]
fn a_scan_finds_modes_that_are_far_apart() {
    let log_f = |x: &[f64]| -0.5 * x[0].abs().min((x[0] - 1234.5).abs()).powi(2);
    let (lower, upper) = (f64::NEG_INFINITY, f64::INFINITY);
    let domain = Domain { lower, upper, is_whole: false, hints: vec![] };
    let line = Line { origin: vec![0.0], direction: vec![1.0], domain };
    let estimand = weighted(|_| 1.0, log_f, normal(0.0, 1.0));
    let peaks = peaks_along(&estimand, &line, false, &mut runner().context(KEY)).unwrap();
    for mode in [0.0, 1234.5] {
        assert!(peaks.iter().any(|peak| (peak - mode).abs() < 1e-3), "{peaks:?}");
    }
}
