use super::autocovariance::Autocovariance;
use super::*;
use crate::stream::Key;
use crate::testing::{assert_within_error, check_property, runner};
use proptest::collection::vec;
use proptest::prelude::*;

const ALL: Wanted = Wanted { rhat: true, ess_bulk: true, ess_tail: true, ess_mean: true };
const LENGTH: usize = 20_000;

/// Four stationary chains with unit variance and autocorrelation `rho^lag`.
fn autoregressive(rho: f64) -> Vec<f64> {
    let mut stream = Key([1, 2]).stream();
    let mut draws = Vec::new();
    for _ in 0..4 {
        let mut x = stream.normal();
        draws.extend((0..LENGTH).map(|_| {
            x = rho * x + (1.0 - rho * rho).sqrt() * stream.normal();
            x
        }));
    }
    draws
}

fn of_four_chains(draws: &[f64]) -> Diagnostics {
    diagnose(draws, 4, ALL, &[0.25], &mut runner().context(Key([0, 0]))).unwrap()
}

#[test]
fn the_effective_size_of_an_autoregression_is_known() {
    for rho in [-0.3, 0.0, 0.5, 0.9f64] {
        let (found, count) = (of_four_chains(&autoregressive(rho)), 4.0 * LENGTH as f64);
        let truth = count * (1.0 - rho) / (1.0 + rho);
        // A sum of `lags` autocorrelations each way has a relative variance of 4 lags / count.
        let lags = 5.0 + 6.0 / (1.0 - rho.abs());
        let error = truth * (4.0 * lags / count).sqrt();
        assert_within_error(found.ess_mean, truth, error);
        assert_within_error(found.ess_bulk, truth, error);
        assert_within_error(found.mean, 0.0, found.mcse);
        assert!(found.rhat < 1.01);
    }
}

#[test]
fn independent_draws_have_full_tails_and_their_quantiles() {
    let (found, count) = (of_four_chains(&autoregressive(0.0)), 4.0 * LENGTH as f64);
    assert_within_error(found.ess_tail, count, count * (44.0 / count).sqrt());
    // The quartile of a normal, where its density is 0.3178.
    assert_within_error(found.quantiles[0], -0.6744898, (0.25 * 0.75 / count).sqrt() / 0.3178);
}

#[test]
fn rhat_sees_a_chain_that_is_shifted_or_wider_or_drifting() {
    let changes: [fn(f64, f64) -> f64; 3] =
        [|x, _| x + 1.0, |x, _| 3.0 * x, |x, t| x + 4.0 * t - 2.0];
    for change in changes {
        let mut draws = autoregressive(0.0);
        for (i, x) in draws[..LENGTH].iter_mut().enumerate() {
            *x = change(*x, i as f64 / LENGTH as f64);
        }
        assert!(of_four_chains(&draws).rhat > 1.05);
    }
}

#[test]
fn constant_or_missing_draws_have_no_diagnostics() {
    for value in [3.0, NA] {
        let found = of_four_chains(&[value; 400]);
        assert!(
            [found.rhat, found.ess_bulk, found.ess_tail, found.mcse].iter().all(|x| x.is_nan())
        );
    }
}

#[test]
fn the_fourier_transform_gives_the_direct_sums() {
    let chains =
        |(length, pairs): (usize, usize)| (Just(length), vec(-1.0..1.0f64, 2 * pairs * length));
    check_property((2..1200usize, 1..3usize).prop_flat_map(chains), |(length, draws)| {
        let runner = runner();
        let (cx, mut found) =
            (&mut runner.context(Key([0, 0])), Autocovariance::new(&draws, length));
        found.expect_many_lags(cx).unwrap();
        for lag in [0, 1, length / 3, length - 1] {
            let products =
                |chain: &[f64]| chain.iter().zip(&chain[lag..]).map(|(a, b)| a * b).sum::<f64>();
            let direct = draws.chunks(length).map(products).sum::<f64>() / draws.len() as f64;
            assert!((found.at(lag, cx).unwrap() - direct).abs() < 1e-13);
        }
    });
}
