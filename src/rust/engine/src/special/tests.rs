//! The distribution functions against values from base R, and their quantiles against them.

use super::{Tail, cdf, quantile};
use crate::testing::check_property;

type Function = fn(Tail) -> Option<f64>;

#[track_caller]
fn assert_close(found: Option<f64>, expected: f64, tolerance: f64) {
    let found = found.expect("the arguments are covered");
    assert!(
        (found - expected).abs() <= tolerance * expected.abs(),
        "{found:e} is not {expected:e}"
    );
}

fn tails() -> impl Iterator<Item = Tail> {
    (0..4).map(|k| Tail { is_lower: k % 2 == 0, is_log: k >= 2 })
}

#[test]
fn distribution_functions_agree_with_base_r() {
    // The lower tail, and the logarithm of the upper.
    let cases: &[(Function, f64, f64)] = &[
        (|tail| cdf::t(-2.1, 57.3, tail), 2.00712779356919e-02, -2.02754425501031e-02),
        (|tail| cdf::t(0.4, 3.0, tail), 6.42032423012815e-01, -1.02731286375778e+00),
        (|tail| cdf::t(-40.0, 9.0, tail), 9.49149922466992e-12, -9.49149922471497e-12),
        (|tail| cdf::t(1.5, 1e+06, tail), 9.33192640881604e-01, -2.70594203806435e+00),
        (|tail| cdf::chisq(3.84, 1.0, tail), 9.49956478751295e-01, -2.99486222718003e+00),
        (|tail| cdf::chisq(900.0, 1000.0, tail), 1.07172380912897e-02, -1.07750813385705e-02),
        (|tail| cdf::gamma(1e-05, 0.05, 1.0, tail), 5.77646218205696e-01, -8.61911970677290e-01),
        (|tail| cdf::gamma(60.0, 20.0, 1.0, tail), 9.99999999364808e-01, -2.11770940618120e+01),
        (|tail| cdf::beta(0.3, 2.5, 7.0, tail), 6.41222462971721e-01, -1.02505275658709e+00),
        (
            |tail| cdf::beta(0.49, 10000.0, 10000.0, tail),
            2.33705933011016e-03,
            -2.33979451562460e-03,
        ),
        (|tail| cdf::beta(0.999, 0.5, 0.5, tail), 9.79864958366623e-01, -3.90529361696904e+00),
        (|tail| cdf::f(3.2, 3.0, 46.0, tail), 9.68092842185696e-01, -3.44492491146789e+00),
        (|tail| cdf::binom(7.0, 20.0, 0.3, tail), 7.72271797418161e-01, -1.47960245507617e+00),
        (|tail| cdf::binom(2.0, 1e+06, 1e-05, tail), 2.76930491648816e-03, -2.77314653539700e-03),
        (|tail| cdf::pois(3.0, 4.5, tail), 3.42295955834591e-01, -4.19000229742225e-01),
        (|tail| cdf::pois(1e+06, 1001000.0, tail), 1.58897264945896e-01, -1.73041468260497e-01),
    ];
    for &(function, lower, log_upper) in cases {
        assert_close(function(Tail::LOWER), lower, 1e-12);
        assert_close(function(Tail { is_lower: false, is_log: true }), log_upper, 1e-12);
    }
}

#[test]
fn quantiles_that_broke_other_libraries_are_right() {
    assert_close(quantile::gamma(0.01, 0.05, 1.0, Tail::LOWER), 5.84e-41, 1e-3);
    assert_close(quantile::t(0.975, 1e6, Tail::LOWER), 1.959966, 1e-6);
}

#[test]
fn continuous_quantiles_undo_their_distribution_functions() {
    check_property((0.001..0.999f64, 0.0..8.0f64, 0.0..8.0f64), |(p, log_a, log_b)| {
        let (a, b) = (log_a.exp(), log_b.exp());
        for tail in tails() {
            let p = if tail.is_log { p.ln() } else { p };
            assert_close(quantile::t(p, a, tail).and_then(|q| cdf::t(q, a, tail)), p, 1e-11);
            let q = quantile::gamma(p, a, b, tail).unwrap();
            assert_close(cdf::gamma(q, a, b, tail), p, 1e-11);
            let q = quantile::beta(p, a, b, tail).unwrap();
            assert_close(cdf::beta(q, a, b, tail), p, 1e-9);
        }
    });
}

#[test]
fn a_discrete_quantile_is_the_first_count_to_reach_its_level() {
    check_property((1e-6..1.0f64, 1..3000u32, 0.001..0.999f64), |(p, size, prob)| {
        let (size, tail) = (f64::from(size), Tail::LOWER);
        let k = quantile::binom(p, size, prob, tail).unwrap();
        let at = |k| cdf::binom(k, size, prob, tail).unwrap();
        assert!(at(k - 1.0) < p && p <= at(k));
        let k = quantile::pois(1.0 - p, size * prob, Tail::UPPER).unwrap();
        let at = |k| cdf::pois(k, size * prob, tail).unwrap();
        assert!(at(k - 1.0) < p && p <= at(k));
    });
}

#[test]
fn what_r_warns_of_or_decides_by_rounding_is_declined() {
    for tail in tails() {
        for bad in [f64::NAN, -1.0] {
            assert_eq!(cdf::t(1.0, bad, tail), None);
            assert_eq!(cdf::gamma(1.0, 2.0, bad, tail), None);
            assert_eq!(cdf::binom(1.0, 5.0, bad, tail), None);
            assert_eq!(quantile::beta(0.5, bad, 1.0, tail), None);
        }
        assert_eq!(cdf::pois(f64::NAN, 1.0, tail), None);
        assert_eq!(cdf::binom(1.0, 5.5, 0.5, tail), None);
        assert_eq!(quantile::chisq(1.5, 3.0, tail), None);
    }
    assert_eq!(quantile::binom(0.5, 5.0, 0.5, Tail::LOWER), None);
}
