//! Control variates: the least-squares prediction of an output at the controls' known means
//! (Lavenberg and Welch 1981, "A perspective on the use of control variables to increase the
//! efficiency of Monte Carlo simulations"). With no controls it is the sample mean.

use super::kernels::times_power_of_two;
use super::moments::Moments;
use crate::linear::dot;

/// A control is left out when the others explain all but this fraction of its variance.
const COLLINEAR: f64 = 1e-10;
/// It is also left out when pairs or replicates leave this fraction, which is mere rounding.
const CANCELLED: f64 = 1e-24;

pub struct Regression<'a> {
    groups: &'a Moments,
    /// The column of the first control.
    first: usize,
    /// The controls in use, each with its row of their Cholesky factor.
    rows: Vec<(usize, Vec<f64>)>,
    /// How far the controls' sample means are from the known ones, once decorrelated.
    gaps: Vec<f64>,
}

impl<'a> Regression<'a> {
    /// The controls are the columns from `first` on. `groups` are means of `points`.
    pub fn new(groups: &'a Moments, points: &Moments, first: usize, means: &[f64]) -> Self {
        let mut regression = Self { groups, first, rows: Vec::new(), gaps: Vec::new() };
        for (control, &known) in means.iter().enumerate() {
            let (column, single) =
                (groups.columns[first + control], points.columns[first + control]);
            let mut row = regression.decorrelated(first + control);
            let left = column.squares - dot(&row, &row);
            let ungrouped = times_power_of_two(
                single.squares / points.count + CANCELLED.sqrt() * single.mean * single.mean,
                2.0 * (single.exponent - column.exponent),
            );
            if left > COLLINEAR * column.squares && left > CANCELLED * ungrouped * groups.count {
                let gap = column.mean - times_power_of_two(known, -column.exponent);
                regression.gaps.push((gap - dot(&row, &regression.gaps)) / left.sqrt());
                row.push(left.sqrt());
                regression.rows.push((control, row));
            }
        }
        regression
    }

    /// The estimate for column `j` and its standard error, in that column's multiples.
    pub fn estimate(&self, j: usize) -> (f64, f64) {
        let (column, count) = (self.groups.columns[j], self.groups.count);
        let slopes = self.decorrelated(j);
        let residual = (column.squares - dot(&slopes, &slopes)).max(f64::EPSILON * column.squares);
        let variance = residual / (count - 1.0 - slopes.len() as f64);
        let leverage = 1.0 / count + dot(&self.gaps, &self.gaps);
        (column.mean - dot(&slopes, &self.gaps), (variance * leverage).sqrt())
    }

    /// The part of the products of columns `j` and `k` that the controls explain.
    pub fn explained(&self, j: usize, k: usize) -> f64 {
        dot(&self.decorrelated(j), &self.decorrelated(k))
    }

    /// The slope of column `j` on each of `count` controls, which is zero for one left out.
    pub fn slopes(&self, j: usize, count: usize) -> Vec<f64> {
        let (columns, mut rest) = (&self.groups.columns, self.decorrelated(j));
        let mut slopes = vec![0.0; count];
        for (i, (control, row)) in self.rows.iter().enumerate().rev() {
            let slope = rest[i] / row[i];
            rest.iter_mut().zip(row).for_each(|(rest, cell)| *rest -= slope * cell);
            let power = columns[j].exponent - columns[self.first + control].exponent;
            slopes[*control] = times_power_of_two(slope, power);
        }
        slopes
    }

    /// The products of column `j` with the decorrelated controls.
    fn decorrelated(&self, j: usize) -> Vec<f64> {
        let mut solved = Vec::with_capacity(self.rows.len());
        for (control, row) in &self.rows {
            let rest = self.groups.product(j, *control) - dot(&row[..solved.len()], &solved);
            solved.push(rest / row[solved.len()]);
        }
        solved
    }
}
