//! Each scheme against a truth that can be worked out by hand.

use super::*;
use crate::distribution::Finite;
use crate::runner::Backend;
use crate::testing::{Closure, assert_within_error, runner};

const X: [f64; 8] = [1.0, 4.0, 2.0, 9.0, 30.0, 35.0, 31.0, 48.0];
const R: usize = 20_000;

fn run(scheme: &dyn Scheme, statistic: &Closure, count: usize, columns: usize) -> Vec<f64> {
    let mut out = vec![0.0; count * columns];
    replicates(scheme, (statistic, 1, None), count as u64, Key([1, 2]), &runner(), &mut out)
        .unwrap();
    out
}

fn mean(x: &[f64]) -> f64 {
    x.iter().sum::<f64>() / x.len() as f64
}

/// With divisor n, as for one draw from `x`.
fn variance(x: &[f64]) -> f64 {
    x.iter().map(|xi| (xi - mean(x)).powi(2)).sum::<f64>() / x.len() as f64
}

fn at(indices: &[f64]) -> Vec<f64> {
    indices.iter().map(|&i| X[i as usize - 1]).collect()
}

fn total() -> Closure {
    Closure::of_point(|indices| at(indices).iter().sum::<f64>())
}

#[track_caller]
fn assert_moments(t: &[f64], true_mean: f64, true_variance: f64) {
    let n = t.len() as f64;
    assert_within_error(mean(t), true_mean, (true_variance / n).sqrt());
    let squares: Vec<f64> = t.iter().map(|t| (t - true_mean).powi(2)).collect();
    let spread = mean(&squares.iter().map(|s| (s - true_variance).powi(2)).collect::<Vec<_>>());
    assert_within_error(mean(&squares), true_variance, (spread / n).sqrt());
}

fn bootstrap(clusters: Option<&[usize]>, strata: Option<&[usize]>) -> Bootstrap {
    Bootstrap { design: Design::new(8, clusters, strata), variances: None }
}

#[test]
fn a_resampled_total_has_n_times_the_variance_of_one_draw() {
    assert_moments(&run(&bootstrap(None, None), &total(), R, 1), 160.0, 8.0 * variance(&X));
}

#[test]
fn strata_remove_the_variance_between_them() {
    let t = run(&bootstrap(None, Some(&[1, 1, 1, 1, 2, 2, 2, 2])), &total(), R, 1);
    assert_moments(&t, 160.0, 4.0 * (variance(&X[..4]) + variance(&X[4..])));
}

#[test]
fn clusters_are_drawn_whole() {
    let t = run(&bootstrap(Some(&[1, 1, 1, 2, 3, 3, 4, 4]), None), &total(), R, 1);
    assert_moments(&t, 160.0, 4.0 * variance(&[7.0, 9.0, 65.0, 79.0]));
}

#[test]
fn blocks_are_equally_likely_runs_round_a_circle() {
    let sums: Vec<f64> = (0..8).map(|i| X[i] + X[(i + 1) % 8]).collect();
    let t = run(&Blocks { rows: 8, length: 2 }, &total(), R, 1);
    assert_moments(&t, 160.0, 4.0 * variance(&sums));
}

#[test]
fn the_jackknife_leaves_out_each_unit_or_group() {
    let left_out = |of_unit: Option<Vec<usize>>, count| {
        let design = Design::new(8, None, None);
        run(&Jackknife { groups: Groups::new(&design, of_unit), design }, &total(), count, 1)
    };
    assert_eq!(left_out(None, 8), X.map(|x| 160.0 - x));
    assert_eq!(left_out(Some(vec![2, 1, 0, 1, 2, 0, 3, 3]), 3), [147.0, 129.0, 81.0]);
}

#[test]
fn the_jackknife_variance_of_a_mean_is_the_usual_one() {
    let design = Design::new(8, None, None);
    let scheme = Bootstrap { variances: Some(Groups::new(&design, None)), design };
    let found = run(&scheme, &Closure::of_point(|indices| mean(&at(indices))), 50, 2);
    let usual = Closure::of_point(|indices| variance(&at(indices)) / 7.0);
    for (found, usual) in found[50..].iter().zip(run(&bootstrap(None, None), &usual, 50, 1)) {
        assert!((found - usual).abs() < 1e-10, "{found} is not {usual}");
    }
}

/// The first sample, as a set of bits.
fn first_sample() -> Closure {
    Closure::new(|args, _| args[0].numbers.iter().map(|&i| (i - 1.0).exp2()).sum::<f64>().into())
}

#[test]
fn an_enumeration_gives_each_arrangement_once_and_a_shuffle_each_equally_often() {
    let is_pooled = |bits: &u32| bits.count_ones() == 3;
    let is_paired = |bits: &u32| (bits ^ bits >> 3) & 0b111 == 0b111;
    let cases = [
        (Arrangements::Pooled, [3, 4], (0..128).filter(is_pooled).collect::<Vec<_>>()),
        (Arrangements::Paired, [3, 3], (0..64).filter(is_paired).collect()),
    ];
    for (arrangements, sizes, all) in cases {
        let codes = |is_exact, count| -> Vec<u32> {
            let scheme = Permutations { arrangements, sizes, is_exact };
            run(&scheme, &first_sample(), count, 1).iter().map(|&bits| bits as u32).collect()
        };
        let mut enumerated = codes(true, all.len());
        enumerated.sort_unstable();
        assert_eq!(enumerated, all);

        let (shuffled, p) = (codes(false, R), 1.0 / all.len() as f64);
        for bits in all {
            let share = shuffled.iter().filter(|&&found| found == bits).count() as f64 / R as f64;
            assert_within_error(share, p, (p * (1.0 - p) / R as f64).sqrt());
        }
    }
}

#[test]
fn simulated_data_follow_their_distribution() {
    let coin = Finite::new(vec![0.0, 1.0], vec![0.7, 0.3]).unwrap();
    let heads = Closure::of_point(|tosses| tosses.iter().sum::<f64>());
    assert_moments(&run(&Draws { distribution: Box::new(coin), size: 10 }, &heads, R, 1), 3.0, 2.1);
    let uniform = Closure::new(|_, stream| stream.uniform().into());
    assert_moments(&run(&Unaided, &uniform, R, 1), 0.5, 1.0 / 12.0);
}

#[test]
fn threads_change_nothing() {
    let (scheme, mut out) = (bootstrap(None, None), vec![0.0; 1000]);
    let threads = Runner::new(None, 3, Backend::Threads);
    replicates(&scheme, (&total(), 1, None), 1000, Key([1, 2]), &threads, &mut out).unwrap();
    assert_eq!(out, run(&scheme, &total(), 1000, 1));
}
