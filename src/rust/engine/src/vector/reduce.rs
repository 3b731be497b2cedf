//! Sums and products along slices, in an order that does not depend on the instruction set.

use super::widest;

const LANES: usize = 8;

/// A sum with its rounding error (Knuth's two-sum), which stands in for R's long doubles.
#[derive(Clone, Copy, Default)]
pub struct Sum {
    high: f64,
    low: f64,
}

impl Sum {
    #[inline(always)]
    pub fn add(&mut self, x: f64) {
        two_sum(&mut self.high, &mut self.low, x);
    }

    /// The sum of `f(x)` over `xs`.
    #[inline(always)]
    pub fn of_mapped(xs: &[f64], f: impl Fn(f64) -> f64) -> Self {
        let mut sum = Self::default();
        let (body, tail) =
            xs.split_at(if xs.len() < 3 * LANES { 0 } else { xs.len() / LANES * LANES });
        if !body.is_empty() {
            let (mut high, mut low) = widest(
                #[inline(always)]
                || {
                    let (mut high, mut low) = ([0.0; LANES], [0.0; LANES]);
                    for chunk in body.chunks_exact(LANES) {
                        for lane in 0..LANES {
                            two_sum(&mut high[lane], &mut low[lane], f(chunk[lane]));
                        }
                    }
                    (high, low)
                },
            );
            // By halves, so that the additions need not wait for each other.
            for width in [4, 2, 1] {
                for lane in 0..width {
                    let (other, other_low) = (high[lane + width], low[lane + width]);
                    two_sum(&mut high[lane], &mut low[lane], other);
                    low[lane] += other_low;
                }
            }
            sum = Self { high: high[0], low: low[0] };
        }
        tail.iter().for_each(|&x| sum.add(f(x)));
        sum
    }

    #[inline]
    pub fn of(xs: &[f64]) -> Self {
        Self::of_mapped(xs, |x| x)
    }

    #[inline]
    pub fn total(self) -> f64 {
        if self.high.is_finite() { self.high + self.low } else { self.high }
    }

    /// The sum that plain additions in the same order would give.
    #[inline]
    pub fn uncorrected(self) -> Self {
        Self { low: 0.0, ..self }
    }

    /// The total over `count`, rounded once, so that equal values have exactly their own mean.
    #[inline]
    pub fn over(self, count: f64) -> f64 {
        let quotient = self.high / count;
        if !quotient.is_finite() {
            return quotient;
        }
        quotient + (libm::fma(quotient, -count, self.high) + self.low) / count
    }
}

#[inline(always)]
fn two_sum(high: &mut f64, low: &mut f64, x: f64) {
    let sum = *high + x;
    let absorbed = sum - *high;
    *low += (*high - (sum - absorbed)) + (x - absorbed);
    *high = sum;
}

/// The sum of `f(a, b)` over pairs, without compensation.
#[inline(always)]
pub fn sum_of_pairs(first: &[f64], second: &[f64], f: impl Fn(f64, f64) -> f64) -> f64 {
    // Indices, since iterator adaptors are not always inlined into a kernel for AVX2.
    let first = &first[..first.len().min(second.len())];
    let (second, body) = (&second[..first.len()], first.len() / LANES * LANES);
    let mut tail = 0.0;
    for i in body..first.len() {
        tail += f(first[i], second[i]);
    }
    if body == 0 {
        return tail;
    }
    let lanes = widest(
        #[inline(always)]
        || {
            let (mut lanes, mut done) = ([0.0; LANES], 0);
            while done + LANES <= first.len() {
                let (a, b) = (&first[done..done + LANES], &second[done..done + LANES]);
                for lane in 0..LANES {
                    lanes[lane] += f(a[lane], b[lane]);
                }
                done += LANES;
            }
            lanes
        },
    );
    lanes.iter().fold(tail, |sum, lane| sum + lane)
}

pub fn dot(first: &[f64], second: &[f64]) -> f64 {
    sum_of_pairs(first, second, |a, b| a * b)
}

/// Adds each column's [`dot`] with `vector` to its place in `out`.
pub fn add_dots(matrix: &[f64], vector: &[f64], out: &mut [f64]) {
    let (rows, body) = (vector.len(), vector.len() / LANES * LANES);
    let column = |j: usize| &matrix[j * rows..][..rows];
    let mut done = 0;
    // Four at a time, since one alone mostly waits on its own additions.
    while body > 0 && done + 4 <= out.len() {
        let columns = [column(done), column(done + 1), column(done + 2), column(done + 3)];
        let Some(lanes) = super::avx2::four_dots(columns, vector) else { break };
        for j in 0..4 {
            let tail = (body..rows).fold(0.0, |sum, i| sum + columns[j][i] * vector[i]);
            out[done + j] += lanes[j].iter().fold(tail, |sum, lane| sum + lane);
        }
        done += 4;
    }
    out.iter_mut().enumerate().skip(done).for_each(|(j, sum)| *sum += dot(column(j), vector));
}

/// Adds `matrix %*% weights` to `out`, which is as long as a column.
pub fn add_columns(matrix: &[f64], weights: &[f64], out: &mut [f64]) {
    let rows = out.len();
    if rows == 0 {
        return;
    }
    widest(
        #[inline(always)]
        || {
            let (blocks, groups) = (matrix.chunks_exact(4 * rows), weights.chunks_exact(4));
            let rest = blocks.remainder().chunks_exact(rows).zip(groups.remainder());
            for (block, w) in blocks.zip(groups) {
                let [a, b, c, d] = [0, 1, 2, 3].map(|j| &block[j * rows..][..rows]);
                for i in 0..rows {
                    out[i] = out[i] + a[i] * w[0] + b[i] * w[1] + c[i] * w[2] + d[i] * w[3];
                }
            }
            for (column, weight) in rest {
                out.iter_mut().zip(column).for_each(|(y, x)| *y += x * weight);
            }
        },
    );
}

#[inline]
pub fn has_nan(xs: &[f64]) -> bool {
    if xs.len() <= LANES {
        return xs.iter().any(|x| x.is_nan());
    }
    widest(
        #[inline(always)]
        || xs.iter().fold(0, |found, x| found | u64::from(x.is_nan())) != 0,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_keep_what_plain_addition_loses() {
        assert_eq!(Sum::of(&[0.1; 10]).total(), 1.0);
        assert_eq!(Sum::of(&[1e16, 1.0, -1e16].repeat(50)).total(), 50.0);
        assert_eq!(Sum::of(&[1.0, f64::INFINITY]).total(), f64::INFINITY);
    }

    #[test]
    fn dots_in_groups_are_the_dots_one_by_one() {
        let numbers: Vec<f64> = (1..400).map(|i| 1.0 / f64::from(i)).collect();
        for (rows, columns) in [(0, 5), (3, 9), (8, 4), (29, 11)] {
            let (vector, mut out) = (&numbers[7..][..rows], vec![1.0; columns]);
            add_dots(&numbers, vector, &mut out);
            for (j, &sum) in out.iter().enumerate() {
                assert_eq!(sum, 1.0 + dot(&numbers[j * rows..][..rows], vector));
            }
        }
    }

    #[test]
    fn equal_values_have_their_own_mean() {
        for count in 1..200 {
            assert_eq!(Sum::of(&vec![0.1; count]).over(count as f64), 0.1);
        }
    }
}
