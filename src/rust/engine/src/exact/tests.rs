//! Each sampler's whole loop, against a distribution function in closed form.

use super::ars::Envelope;
use super::direct::Rows;
use super::inversion::{self, Table};
use super::rejection::{Rejection, Tally};
use super::scan::{Domain, Effort};
use super::transform::Transform;
use crate::distribution::{Distribution, Independent, Inverse, Named, Tabulated, Target};
use crate::error::{Error, Result};
use crate::families::family;
use crate::special::normal;
use crate::stream::Key;
use crate::testing::{Closure, assert_within_error, runner};
use std::f64::consts::{E, PI};
use std::sync::atomic::{AtomicU32, Ordering};

const KEY: Key = Key([12, 34]);
const N: usize = 50_000;
const LINE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

/// By the Dvoretzky-Kiefer-Wolfowitz bound, right draws fail this once in a million seeds.
#[track_caller]
fn assert_fits(mut draws: Vec<f64>, cdf: impl Fn(f64) -> f64) {
    draws.sort_by(f64::total_cmp);
    let n = draws.len() as f64;
    let gap = |&x: &f64| (draws.partition_point(|&other| other <= x) as f64 / n - cdf(x)).abs();
    let distance = draws.iter().step_by(10).map(gap).fold(0.0, f64::max);
    assert!(distance < (2e6f64.ln() / (2.0 * n)).sqrt(), "the largest gap is {distance}");
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T>, cause: &str) {
    match outcome {
        Err(Error::Invalid(message)) => assert!(message.contains(cause), "{message}"),
        _ => panic!("it was not refused"),
    }
}

fn domain((lower, upper): (f64, f64)) -> Domain {
    Domain { lower, upper, is_whole: false, hints: Vec::new() }
}

fn density(f: impl Fn(f64) -> f64 + Sync + 'static) -> Target {
    Closure::of_point(move |x| f(x[0])).into_density()
}

fn uniform() -> Named {
    Named::new(family("unif", &["min", "max"]).unwrap(), vec![0.0, 1.0]).unwrap()
}

fn cauchy() -> Named {
    Named::new(family("cauchy", &["location", "scale"]).unwrap(), vec![0.0, 1.0]).unwrap()
}

fn standard_normal_cdf(z: f64) -> f64 {
    normal::cdf(z, true, false)
}

fn tabulate(target: &Target, domain: Domain) -> Result<Table> {
    inversion::from_density(target, domain, Effort::Thorough, &mut runner().context(KEY))
}

fn draw_by_inversion(table: Table, is_whole: bool) -> Vec<f64> {
    let (inverse, (lower, upper)) = (Inverse::new(table.pieces).unwrap(), table.support);
    let from = Tabulated { inverse, is_whole, has_density: true, source: None, lower, upper };
    let mut draws = vec![0.0; N];
    inversion::draw(&from, &mut Rows::new(&mut draws, 1), &runner(), KEY).unwrap();
    draws
}

#[test]
fn inversion_draws_from_a_density_a_cdf_and_masses() {
    let table = tabulate(&density(|x| 1.0 / (1.0 + x * x)), domain(LINE)).unwrap();
    assert!((table.log_total - PI.ln()).abs() < 1e-10 && table.u_error < 1e-10);
    assert_fits(draw_by_inversion(table, false), |x| 0.5 + x.atan() / PI);

    let logistic = |x: f64| 1.0 / (1.0 + (-x).exp());
    let cdf = Closure::of_point(move |x| logistic(x[0]));
    let table = inversion::from_cdf(&cdf, 0.0, LINE, &mut runner().context(KEY)).unwrap();
    assert_fits(draw_by_inversion(table, false), logistic);

    let masses = Target::from_masses(Box::new(Closure::of_point(|k| 0.9f64.powf(k[0]))));
    let counts = Domain { is_whole: true, ..domain((0.0, f64::INFINITY)) };
    let table = tabulate(&masses, counts).unwrap();
    assert_fits(draw_by_inversion(table, true), |k| 1.0 - 0.9f64.powf(k + 1.0));
}

#[test]
fn inversion_finds_narrow_peaks_that_no_hint_points_to() {
    let (period, width) = (E, 0.004);
    let comb = density(move |x| if x % period < width { 300.0 } else { 1.0 });
    let table = tabulate(&comb, domain((0.0, 150.0 * period))).unwrap();
    assert!((table.log_total - (150.0 * (period + 299.0 * width)).ln()).abs() < 1e-8);
}

#[test]
fn inversion_refuses_what_does_not_integrate() {
    assert_refused(tabulate(&density(|x| 1.0 / x), domain((0.0, 1.0))), "does not integrate");
}

fn rejection<'a>(
    target: &'a Target,
    proposal: &'a dyn Distribution,
    range: (f64, f64),
) -> Rejection<'a> {
    let domains = vec![domain(range); proposal.dim()];
    Rejection { target, proposal, squeeze: None, given_log_m: None, domains, may_repeat: false }
}

fn draw_by_rejection(rejection: &Rejection) -> Result<(Vec<f64>, Tally)> {
    let mut draws = vec![0.0; N * rejection.proposal.dim()];
    let rows = &mut Rows::new(&mut draws, rejection.proposal.dim());
    let tally = rejection.run(rows, &runner(), KEY)?;
    Ok((draws, tally))
}

#[track_caller]
fn assert_accepts(tally: &Tally, rate: f64) {
    let standard_error = rate * ((1.0 - rate) / N as f64).sqrt();
    assert_within_error(N as f64 / tally.proposals as f64, rate, standard_error);
}

#[test]
fn rejection_draws_a_normal_from_a_cauchy_and_a_squeeze_changes_no_draw() {
    let (target, proposal) = (density(|x| (-0.5 * x * x).exp()), cauchy());
    let plain = rejection(&target, &proposal, LINE);
    let (draws, tally) = draw_by_rejection(&plain).unwrap();
    let m = 2.0 * PI / E.sqrt();
    assert!((0.0..1e-4).contains(&(tally.log_m - m.ln())));
    assert_accepts(&tally, (2.0 * PI).sqrt() / m);

    let squeeze = Closure::of_point(|x| 1.0 - 0.5 * x[0] * x[0]);
    let squeezed = draw_by_rejection(&Rejection { squeeze: Some(&squeeze), ..plain }).unwrap();
    assert!(squeezed.0 == draws && squeezed.1.evaluations < tally.evaluations * 2 / 3);
    assert_fits(draws, standard_normal_cdf);
}

#[test]
fn rejection_draws_a_quarter_disc_at_the_rate_of_its_area() {
    let disc = Closure::of_point(|p| f64::from(p[0].hypot(p[1]) <= 1.0)).into_density();
    let square = Independent(vec![Box::new(uniform()), Box::new(uniform())]);
    let (draws, tally) = draw_by_rejection(&rejection(&disc, &square, (0.0, 1.0))).unwrap();
    assert_accepts(&tally, PI / 4.0 / tally.log_m.exp());
    assert_fits((0..N).map(|i| draws[i].hypot(draws[N + i])).collect(), |radius| radius * radius);
}

#[test]
fn rejection_starts_again_when_its_bound_proves_too_small() {
    // The right half rises only once the search is over.
    let calls = AtomicU32::new(0);
    let late = density(move |x| match calls.fetch_add(1, Ordering::Relaxed) {
        30_000.. if x > 0.5 => 3.0,
        _ => 1.0,
    });
    let (draws, tally) = draw_by_rejection(&rejection(&late, &uniform(), (0.0, 1.0))).unwrap();
    assert_eq!(tally.restarts, 1);
    assert_fits(draws, |x| f64::max(0.5 * x, 1.5 * x - 0.5));
}

#[test]
fn rejection_refuses_a_bound_that_is_too_small_or_cannot_exist() {
    let (rising, pole, proposal) = (density(|x| 2.0 * x), density(|x| x.powf(-0.5)), uniform());
    let given = Rejection { given_log_m: Some(0.5), ..rejection(&rising, &proposal, (0.0, 1.0)) };
    assert_refused(draw_by_rejection(&given), "is too small");
    assert_refused(draw_by_rejection(&rejection(&pole, &proposal, (0.0, 1.0))), "is unbounded");
}

#[test]
fn adaptive_rejection_draws_a_far_normal_and_refuses_two_modes() {
    let runner = runner();
    let target = Closure::of_point(|x| -0.5 * (x[0] - 100.0).powi(2)).into_log_density();
    let envelope = Envelope::new(&target, domain(LINE), &mut runner.context(KEY)).unwrap();
    assert!((0.0..1e-3).contains(&(envelope.log_area() - 0.5 * (2.0 * PI).ln())));
    let mut draws = vec![0.0; N];
    envelope.draw(&mut Rows::new(&mut draws, 1), &runner, KEY).unwrap();
    assert_fits(draws, |x| standard_normal_cdf(x - 100.0));

    let humps = density(|x| (-(x.abs() - 3.0).powi(2)).exp());
    assert_refused(Envelope::new(&humps, domain(LINE), &mut runner.context(KEY)), "log-concave");
}

#[test]
fn transformation_makes_a_gamma_from_two_uniforms() {
    let function = Closure::of_point(|u| -(u[0] * u[1]).ln());
    let transform =
        Transform { function: &function, argument: vec![0.5; 2].into(), from: &uniform() };
    let mut draws = vec![0.0; N];
    transform.draw(&mut Rows::new(&mut draws, 1), &runner(), KEY).unwrap();
    assert_fits(draws, |x| 1.0 - (1.0 + x) * (-x).exp());
}
