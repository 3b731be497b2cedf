//! Doubles as an ordered, finite set, for searches that go down to the last bit.

/// Searches come no closer to zero than this, which keeps them clear of subnormal numbers.
pub const TINY: f64 = 1e-300;

/// Counts doubles from zero, so that neighbours differ by one.
fn rank(x: f64) -> i64 {
    let magnitude = x.abs().to_bits() as i64;
    if x < 0.0 { -magnitude } else { magnitude }
}

fn from_rank(rank: i64) -> f64 {
    f64::from_bits(rank.unsigned_abs()).copysign(rank as f64)
}

/// The next double above a number less than infinity.
pub fn above(x: f64) -> f64 {
    from_rank(rank(x) + 1)
}

/// The next double below a number greater than minus infinity.
pub fn below(x: f64) -> f64 {
    from_rank(rank(x) - 1)
}

/// The gap between doubles at `x`.
pub fn spacing(x: f64) -> f64 {
    above(x.abs()) - x.abs()
}

/// How many steps from one double to the next lead from `a` to `b`.
pub fn steps_between(a: f64, b: f64) -> u64 {
    rank(a).abs_diff(rank(b))
}

/// The double that is `quarters` of the way from `a` to `b`, counted in doubles. That is linear
/// over a short range and logarithmic over a long one.
pub fn part_way(a: f64, b: f64, quarters: i128) -> f64 {
    let (a, b) = (i128::from(rank(a)), i128::from(rank(b)));
    from_rank((a + (b - a) * quarters / 4) as i64)
}

/// Whether `x` is a short decimal, as someone would type it and no search would hit by chance.
pub fn is_round(x: f64) -> bool {
    x == 0.0 || (x.abs() > 1e-100 && format!("{x:.11e}").parse() == Ok(x))
}

/// Sorts and drops repeats.
pub fn sort_distinct(xs: &mut Vec<f64>) {
    // Adding zero turns -0 into 0.
    xs.iter_mut().for_each(|x| *x += 0.0);
    xs.sort_unstable_by(f64::total_cmp);
    xs.dedup();
}

/// Sorts by a number, keeping ties in order. All types share one sort, which is a lot of code.
pub fn sort_by_number<T>(items: &mut Vec<T>, key: impl Fn(&T) -> f64) {
    let order = ascending(&items.iter().map(key).collect::<Vec<_>>());
    let mut unsorted: Vec<_> = items.drain(..).map(Some).collect();
    items.extend(order.into_iter().filter_map(|place| unsorted[place].take()));
}

#[inline(never)]
fn ascending(keys: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..keys.len()).collect();
    order.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
    order
}

/// The largest of `values` that is not NaN.
pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::NEG_INFINITY, f64::max)
}

/// The logarithm of the sum of the exponentials.
pub fn log_sum(logs: impl Iterator<Item = f64> + Clone) -> f64 {
    match largest(logs.clone()) {
        top if top.is_infinite() => top,
        top => top + libm::log(logs.map(|log| libm::exp(log - top)).sum()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_cross_zero_and_binades() {
        assert_eq!((above(0.0), below(0.0), above(-5e-324)), (5e-324, -5e-324, 0.0));
        assert_eq!((above(1.0), below(1.0)), (1.0 + f64::EPSILON, 1.0 - f64::EPSILON / 2.0));
        assert_eq!(part_way(f64::MIN, f64::MAX, 2), 0.0);
        assert_eq!(part_way(1.0, 16.0, 1), 2.0);
    }
}
