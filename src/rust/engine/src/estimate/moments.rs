//! Means and sums of products that merge block by block without losing digits.
//!
//! The merging formulas are those of Chan, Golub and LeVeque (1983, "Algorithms for computing the
//! sample variance") and Pébay (2008, "Formulas for robust, one-pass parallel computation of
//! covariances and arbitrary-order statistical moments").

use super::kernels::{cross_sum, max_of, rescaling, sum_of, times_power_of_two};
use serde::{Deserialize, Serialize};

/// One column's moments, in multiples of `2^exponent` so that no square overflows or underflows.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Column {
    /// Minus infinity while every value is zero.
    pub exponent: f64,
    pub mean: f64,
    /// What rounding left out of `mean`. Without it a large offset would freeze the mean.
    mean_rest: f64,
    /// The sums of the squared and the cubed deviations from the mean.
    pub squares: f64,
    pub cubes: f64,
    /// The sum of the absolute values.
    pub magnitudes: f64,
}

impl Column {
    const ZEROS: Self = Self {
        exponent: f64::NEG_INFINITY,
        mean: 0.0,
        mean_rest: 0.0,
        squares: 0.0,
        cubes: 0.0,
        magnitudes: 0.0,
    };

    /// The moments of `values * 2^exponent`, leaving `values` in the column's own multiples.
    fn of(values: &mut [f64], exponent: f64) -> Self {
        let largest = max_of(values, f64::abs);
        if largest == 0.0 {
            return Self::ZEROS;
        }
        let power = f64::from(libm::ilogb(largest).max(f64::MIN_EXP));
        if power != 0.0 {
            let factor = times_power_of_two(1.0, -power);
            values.iter_mut().for_each(|x| *x *= factor);
        }
        let (count, first) = (values.len() as f64, values[0]);
        // Summing differences makes the mean of a constant exact.
        let centre = first + sum_of(values, |x| x - first) / count;
        let rest = sum_of(values, |x| x - centre) / count;
        let deviation = |x: f64| (x - centre) - rest;
        Self {
            exponent: exponent + power,
            mean: centre,
            mean_rest: rest,
            squares: sum_of(values, |x| deviation(x) * deviation(x)),
            cubes: sum_of(values, |x| deviation(x) * deviation(x) * deviation(x)),
            magnitudes: sum_of(values, f64::abs),
        }
    }

    fn of_indicator(ones: f64, count: f64) -> Self {
        let mean = ones / count;
        let squares = ones * (1.0 - mean);
        let cubes = squares * (1.0 - 2.0 * mean);
        let exponent = if ones > 0.0 { 0.0 } else { f64::NEG_INFINITY };
        Self { exponent, mean, mean_rest: 0.0, squares, cubes, magnitudes: ones }
    }

    /// The same moments in multiples of `2^exponent`, and the factor that took them there.
    fn restated(self, exponent: f64) -> (Self, f64) {
        let factor = rescaling(self.exponent, exponent);
        let column = Self {
            exponent,
            mean: self.mean * factor,
            mean_rest: self.mean_rest * factor,
            squares: self.squares * factor * factor,
            cubes: self.cubes * factor * factor * factor,
            magnitudes: self.magnitudes * factor,
        };
        (column, factor)
    }

    fn shift_mean(&mut self, step: f64) {
        // Knuth's two-sum.
        let step = step + self.mean_rest;
        let sum = self.mean + step;
        let taken = sum - self.mean;
        self.mean_rest = (self.mean - (sum - taken)) + (step - taken);
        self.mean = sum;
    }
}

/// The moments of some columns, and each one's products with the last `partners` of them. The first
/// few may have products with each other too.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Moments {
    pub count: f64,
    pub columns: Vec<Column>,
    partners: usize,
    /// Those with the partners, and then the lower triangle of those among the first columns.
    products: Vec<f64>,
}

impl Moments {
    pub fn new(columns: usize, partners: usize) -> Self {
        let products = vec![0.0; columns * partners];
        Self { count: 0.0, columns: vec![Column::ZEROS; columns], partners, products }
    }

    /// Also keeps the products among the first `count` columns.
    pub fn with_products_among(mut self, count: usize) -> Self {
        self.products.resize(self.columns.len() * self.partners + triangle(count), 0.0);
        self
    }

    /// Becomes the moments of `block * 2^exponent`, whose columns are laid end to end. Each is
    /// left in multiples of its own exponent. `ones` counts the ones in any known indicators.
    pub fn measure(&mut self, block: &mut [f64], exponent: f64, ones: &[Option<f64>]) {
        let count = block.len() / self.columns.len();
        self.count = count as f64;
        for (j, values) in block.chunks_exact_mut(count).enumerate() {
            self.columns[j] = match ones.get(j) {
                Some(&Some(ones)) => Column::of_indicator(ones, self.count),
                _ => Column::of(values, exponent),
            };
        }
        let values = |j: usize| &block[j * count..][..count];
        for index in 0..self.products.len() {
            let (j, k) = self.pair(index);
            let (x, y) = (self.columns[j], self.columns[k]);
            self.products[index] = cross_sum(values(j), x.mean, values(k), y.mean)
                - self.count * x.mean_rest * y.mean_rest;
        }
    }

    /// The sum of products of the deviations of column `j` and of partner number `partner`.
    pub fn product(&self, j: usize, partner: usize) -> f64 {
        self.products[j * self.partners + partner]
    }

    /// The sum of products of the deviations of two of the first columns, for `k < j`.
    pub fn product_among(&self, j: usize, k: usize) -> f64 {
        self.products[self.columns.len() * self.partners + triangle(j) + k]
    }

    /// The last column, which is the weights' if there are any.
    pub fn last(&self) -> Column {
        self.columns[self.columns.len() - 1]
    }

    /// The means, as a single observation.
    pub fn collapsed(&self) -> Self {
        let collapse = |column: &Column| Column {
            squares: 0.0,
            cubes: 0.0,
            magnitudes: column.mean.abs(),
            ..*column
        };
        let columns = self.columns.iter().map(collapse).collect();
        Self {
            count: 1.0,
            columns,
            partners: self.partners,
            products: vec![0.0; self.products.len()],
        }
    }

    pub fn merge(&mut self, other: &Self) {
        if self.count == 0.0 {
            self.clone_from(other);
            return;
        }
        let (ours, theirs) = (self.count, other.count);
        let count = ours + theirs;
        let balance = ours * theirs / count;
        let align = |a: Column, b: Column| {
            let exponent = a.exponent.max(b.exponent);
            let ((a, a_factor), (b, b_factor)) = (a.restated(exponent), b.restated(exponent));
            (a, b, [a_factor, b_factor, (b.mean - a.mean) + (b.mean_rest - a.mean_rest)])
        };
        for index in 0..self.products.len() {
            let (j, k) = self.pair(index);
            let (x, y) = (
                align(self.columns[j], other.columns[j]).2,
                align(self.columns[k], other.columns[k]).2,
            );
            self.products[index] = self.products[index] * x[0] * y[0]
                + other.products[index] * x[1] * y[1]
                + balance * x[2] * y[2];
        }
        for (column, &added) in self.columns.iter_mut().zip(&other.columns) {
            let (mut a, b, [_, _, gap]) = align(*column, added);
            a.cubes += b.cubes
                + gap * gap * gap * balance * (ours - theirs) / count
                + 3.0 * gap * (ours * b.squares - theirs * a.squares) / count;
            a.squares += b.squares + balance * gap * gap;
            a.magnitudes += b.magnitudes;
            a.shift_mean(gap * (theirs / count));
            *column = a;
        }
        self.count = count;
    }

    /// The two columns behind an element of `products`.
    fn pair(&self, index: usize) -> (usize, usize) {
        let Some(among) = index.checked_sub(self.columns.len() * self.partners) else {
            let first_partner = self.columns.len() - self.partners;
            return (index / self.partners, first_partner + index % self.partners);
        };
        let j = (8 * among + 1).isqrt().div_ceil(2);
        (j, among - triangle(j))
    }
}

/// The number of pairs among `count` things.
fn triangle(count: usize) -> usize {
    count * count.saturating_sub(1) / 2
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The moments of `offset + scale * i` for `i` in `0..1000`, merged from uneven blocks.
    fn ramp(offset: f64, scale: f64) -> Moments {
        let values: Vec<f64> = (0..1000).map(|i| offset + scale * f64::from(i)).collect();
        let (mut total, mut block) = (Moments::new(1, 1), Moments::new(1, 1));
        for chunk in values.chunks(37) {
            block.measure(&mut chunk.to_vec(), 0.0, &[]);
            total.merge(&block);
        }
        total
    }

    #[test]
    fn offsets_and_scales_cost_no_digits() {
        for (offset, scale) in [(0.0, 1.0), (1e15, 1.0), (0.0, 1e-300), (0.0, -1e300)] {
            let moments = ramp(offset, scale);
            let column = moments.columns[0];
            let plain = |x: f64| times_power_of_two(x, column.exponent);
            let sd = (1000.0 * 1001.0 / 12f64).sqrt() * f64::abs(scale);
            assert!((plain(column.mean) / (offset + 499.5 * scale) - 1.0).abs() < 1e-15);
            assert!((plain((column.squares / 999.0).sqrt()) / sd - 1.0).abs() < 1e-13);
            assert!((moments.product(0, 0) / column.squares - 1.0).abs() < 1e-13);
            assert!(column.cubes.abs() < 1e-12 * column.squares.powf(1.5));
        }
    }

    #[test]
    fn a_constant_has_its_own_mean_and_no_spread() {
        let column = ramp(0.1, 0.0).columns[0];
        assert_eq!((times_power_of_two(column.mean, column.exponent), column.squares), (0.1, 0.0));
    }
}
