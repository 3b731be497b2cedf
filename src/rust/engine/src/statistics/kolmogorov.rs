//! The null distributions of the Kolmogorov-Smirnov statistics. Each function gives the chance that
//! the statistic is below `d`.

use crate::linear::dot;
use std::f64::consts::{PI, TAU};

/// One sample of `n`, two-sided: an entry of the `n`th power of Durbin's matrix (Marsaglia, Tsang
/// and Wang 2003, "Evaluating Kolmogorov's distribution"). Only one column of the power is needed.
pub fn one_sample(d: f64, n: usize) -> Option<f64> {
    const MAX_SIZE: usize = 200;
    if !((0.0..=1.0).contains(&d) && (1..=MAX_SIZE).contains(&n)) {
        return None;
    }
    let k = (n as f64 * d) as usize + 1;
    let (order, h) = (2 * k - 1, k as f64 - n as f64 * d);
    // 1 / j!, and the same less h^j / j!, which is on the first column and the last row.
    let (mut inner, mut edge, mut power) = (vec![1.0; order + 1], vec![0.0; order + 1], 1.0);
    for j in 1..=order {
        power *= h;
        inner[j] = inner[j - 1] / j as f64;
        edge[j] = (1.0 - power) * inner[j];
    }
    let corner = (1.0 - 2.0 * power + (2.0 * h - 1.0).max(0.0).powi(order as i32)) * inner[order];
    let falling = |entries: &[f64]| entries.iter().rev().copied().collect::<Vec<_>>();
    let (inner_row, last_row) = (falling(&inner), falling(&edge));
    let (mut column, mut next) = (vec![0.0; order], vec![0.0; order]);
    column[k - 1] = 1.0;
    for step in 1..=n {
        // The factor n! / n^n is taken a step at a time, which keeps the column in range.
        let scale = step as f64 / n as f64;
        for i in 0..order - 1 {
            let rest = dot(&inner_row[order - i..], &column[1..=i + 1]);
            next[i] = scale * (edge[i + 1] * column[0] + rest);
        }
        next[order - 1] = scale * (corner * column[0] + dot(&last_row[1..order], &column[1..]));
        std::mem::swap(&mut column, &mut next);
    }
    Some(column[k - 1])
}

/// Two samples without ties: the share of the lattice paths from (0, 0) to (m, n) that stay within
/// `d` of the diagonal (Hodges 1958, "The significance probability of the Smirnov two-sample test").
pub fn two_samples(d: f64, m: usize, n: usize, is_two_sided: bool) -> Option<f64> {
    // With more, the number of paths can overflow.
    const MAX_OBSERVATIONS: usize = 1000;
    if !((0.0..=1.0 + 1e-9).contains(&d) && m.min(n) > 0 && m.saturating_add(n) <= MAX_OBSERVATIONS)
    {
        return None;
    }
    let limit = (d * (m * n) as f64).round() as i64;
    let mut paths = vec![0.0; n + 1];
    paths[0] = 1.0;
    for i in 0..=m {
        let mut from_left = 0.0;
        for (j, count) in paths.iter_mut().enumerate() {
            let gap = (i * n) as i64 - (j * m) as i64;
            let is_inside = gap < limit && (!is_two_sided || -gap < limit);
            from_left = if is_inside { *count + from_left } else { 0.0 };
            *count = from_left;
        }
    }
    let all_paths = (1..=m.min(n)).fold(1.0, |ways, i| ways * (m.max(n) + i) as f64 / i as f64);
    Some(paths[n] / all_paths)
}

/// The two-sided limit, where `x` is `d` times the root of the sample size (Kolmogorov 1933). R's
/// answer is matched by stopping each series as early as R does.
pub fn limit(x: f64) -> f64 {
    const TOLERANCE: f64 = 1e-6;
    if x <= 0.0 {
        return 0.0;
    }
    if x < 1.0 {
        return TAU.sqrt() / x * (-PI * PI / (8.0 * x * x)).exp();
    }
    let (mut sum, mut sign, mut k) = (1.0, -1.0, 1.0);
    loop {
        let term = 2.0 * (-2.0 * k * k * x * x).exp();
        sum += sign * term;
        if term <= TOLERANCE || term.is_nan() {
            return sum;
        }
        (sign, k) = (-sign, k + 1.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_sample_matches_the_paper_and_the_closed_forms() {
        assert!((one_sample(0.274, 10).unwrap() - 0.6284796154565043).abs() < 1e-14);
        // Ruben and Gambino (1982): the two ends of the distribution.
        assert!((one_sample(0.15, 5).unwrap() - 120.0 * 0.1f64.powi(5)).abs() < 1e-15);
        assert!((one_sample(0.85, 5).unwrap() - (1.0 - 2.0 * 0.15f64.powi(5))).abs() < 1e-14);
        assert_eq!(one_sample(f64::NAN, 5), None);
    }

    #[test]
    fn two_samples_match_a_count_of_every_arrangement() {
        let (m, n) = (4, 7);
        let sets: Vec<u32> = (0..1u32 << (m + n)).filter(|set| set.count_ones() == 4).collect();
        for (limit, is_two_sided) in (1..=28).flat_map(|limit| [(limit, false), (limit, true)]) {
            let stays_inside = |set: &&u32| {
                let mut gap = 0i32;
                (0..m + n).all(|bit| {
                    gap += if *set >> bit & 1 == 1 { 7 } else { -4 };
                    (if is_two_sided { gap.abs() } else { gap }) < limit
                })
            };
            let share = sets.iter().filter(stays_inside).count() as f64 / sets.len() as f64;
            assert_eq!(two_samples(f64::from(limit) / 28.0, m, n, is_two_sided), Some(share));
        }
    }

    #[test]
    fn the_limit_has_its_tabled_points() {
        for (x, p) in [(0.8275736, 0.5), (1.3580986, 0.95), (1.6276236, 0.99)] {
            assert!((limit(x) - p).abs() < 1e-6);
        }
    }
}
