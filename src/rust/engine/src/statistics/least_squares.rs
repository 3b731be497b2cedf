//! Least squares by Householder reflections (Golub 1965, "Numerical methods for solving linear
//! least squares problems"). Signs follow LINPACK's convention, so the effects are those of `lm()`.

use crate::linear::{add_scaled, dot};

/// The share of its length that a column must keep when the earlier ones are taken out of it. R
/// drops a column at 1e-7, and above this two right algorithms still agree to nine digits.
const MIN_INDEPENDENCE: f64 = 1e-5;

/// The QR decomposition of a matrix with more rows than columns, and of full rank.
pub struct Qr<'a> {
    /// By columns: `R` above the diagonal, and each reflection's vector from the diagonal down.
    cells: &'a [f64],
    rows: usize,
    /// The diagonal of `R`.
    diagonal: Vec<f64>,
}

impl<'a> Qr<'a> {
    /// Overwrites `cells`, which holds the matrix by columns.
    pub fn new(cells: &'a mut [f64], rows: usize) -> Option<Self> {
        let columns = cells.len().checked_div(rows).filter(|&p| 0 < p && p < rows)?;
        let mut diagonal = Vec::with_capacity(columns);
        for j in 0..columns {
            let (column, later) = cells[j * rows..].split_at_mut(rows);
            let (above, vector) = column.split_at_mut(j);
            let squares = dot(vector, vector);
            let least = MIN_INDEPENDENCE * MIN_INDEPENDENCE * (squares + dot(above, above));
            if !((1e-200..1e200).contains(&squares) && squares > least) {
                return None;
            }
            let norm = if vector[0] < 0.0 { -squares.sqrt() } else { squares.sqrt() };
            let scale = 1.0 / norm;
            vector.iter_mut().for_each(|x| *x *= scale);
            vector[0] += 1.0;
            later.chunks_exact_mut(rows).for_each(|other| reflect(vector, &mut other[j..]));
            diagonal.push(-norm);
        }
        Some(Self { cells, rows, diagonal })
    }

    pub fn columns(&self) -> usize {
        self.diagonal.len()
    }

    fn column(&self, j: usize) -> &[f64] {
        &self.cells[j * self.rows..][..self.rows]
    }

    /// Turns a response `y` into its effects, `Q'y`.
    pub fn rotate(&self, y: &mut [f64]) {
        (0..self.columns()).for_each(|j| reflect(&self.column(j)[j..], &mut y[j..]));
    }

    /// Turns effects into residuals.
    fn residuals_from_effects(&self, effects: &mut [f64]) {
        effects[..self.columns()].fill(0.0);
        (0..self.columns()).rev().for_each(|j| reflect(&self.column(j)[j..], &mut effects[j..]));
    }

    /// Solves `R b = x` in place, which turns the leading effects into coefficients. A short `x`
    /// is taken to go on with zeros.
    pub fn back_substitute(&self, x: &mut [f64]) {
        for j in (0..x.len()).rev() {
            x[j] /= self.diagonal[j];
            let (earlier, solved) = x.split_at_mut(j);
            add_scaled(earlier, -solved[0], self.column(j));
        }
    }

    /// The inverse of `R`, by columns.
    pub fn inverse_r(&self) -> Vec<f64> {
        let order = self.columns();
        let mut inverse = vec![0.0; order * order];
        for (k, column) in inverse.chunks_exact_mut(order).enumerate() {
            column[k] = 1.0;
            self.back_substitute(&mut column[..=k]);
        }
        inverse
    }
}

/// The inverse of `X'X`, which is `R^-1 R^-T`.
pub fn unscaled_covariance(inverse_r: &[f64], order: usize) -> Vec<f64> {
    let mut covariance = vec![0.0; order * order];
    for (k, column) in inverse_r.chunks_exact(order).enumerate() {
        for (target, &weight) in covariance.chunks_exact_mut(order).zip(&column[..=k]) {
            add_scaled(target, weight, &column[..=k]);
        }
    }
    covariance
}

/// A linear model's fit.
pub struct Fit {
    pub coefficients: Vec<f64>,
    /// One for each column.
    pub effects: Vec<f64>,
    pub residuals: Vec<f64>,
    /// The weighted sum of the squared residuals.
    pub deviance: f64,
    pub inverse_r: Vec<f64>,
}

/// `x` holds the design matrix by columns. Any `weights` are positive.
pub fn fit(x: &[f64], y: &[f64], weights: Option<&[f64]>) -> Option<Fit> {
    // In a closer fit the residuals are mostly rounding, ours or R's.
    const MIN_UNEXPLAINED: f64 = 1e-12;
    let (mut cells, mut residuals) = (x.to_vec(), y.to_vec());
    let roots: Vec<f64> = weights.unwrap_or_default().iter().map(|w| w.sqrt()).collect();
    for column in cells.chunks_mut(y.len().max(1)).chain([&mut residuals[..]]) {
        column.iter_mut().zip(&roots).for_each(|(x, root)| *x *= root);
    }
    let qr = Qr::new(&mut cells, y.len())?;
    qr.rotate(&mut residuals);
    let (effects, rest) = residuals.split_at(qr.columns());
    let (effects, deviance) = (effects.to_vec(), dot(rest, rest));
    if !((1e-200..1e200).contains(&deviance)
        && deviance > MIN_UNEXPLAINED * dot(&effects, &effects))
    {
        return None;
    }
    let mut coefficients = effects.clone();
    qr.back_substitute(&mut coefficients);
    qr.residuals_from_effects(&mut residuals);
    residuals.iter_mut().zip(&roots).for_each(|(x, root)| *x /= root);
    Some(Fit { coefficients, effects, residuals, deviance, inverse_r: qr.inverse_r() })
}

/// The vector is scaled so that its squared length is twice its first entry.
#[inline]
fn reflect(vector: &[f64], x: &mut [f64]) {
    add_scaled(x, -dot(vector, x) / vector[0], vector);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::check_property;
    use proptest::collection::vec;
    use proptest::prelude::*;

    #[test]
    fn a_fit_satisfies_the_normal_equations() {
        let problem = |(p, n)| (vec(-3.0..3.0f64, n * p), vec(-3.0..3.0f64, n));
        check_property((1..7usize, 10..40usize).prop_flat_map(problem), |(x, y)| {
            let Fit { coefficients, residuals, inverse_r, .. } = fit(&x, &y, None).unwrap();
            let (n, p) = (y.len(), coefficients.len());
            let covariance = unscaled_covariance(&inverse_r, p);
            let mut rebuilt = residuals.clone();
            for (j, column) in x.chunks(n).enumerate() {
                assert!(dot(column, &residuals).abs() < 1e-11);
                add_scaled(&mut rebuilt, coefficients[j], column);
                let products: Vec<f64> = x.chunks(n).map(|other| dot(column, other)).collect();
                for (i, row) in covariance.chunks(p).enumerate() {
                    assert!((dot(row, &products) - f64::from(i == j)).abs() < 1e-11);
                }
            }
            assert!(rebuilt.iter().zip(&y).all(|(a, b)| (a - b).abs() < 1e-11));
        });
    }

    #[test]
    fn dependent_missing_or_too_few_values_are_declined() {
        assert!(Qr::new(&mut [1.0, 1.0, 1.0, 2.0, 2.0, 2.000001], 3).is_none());
        assert!(Qr::new(&mut [1.0, 1.0, 1.0, 2.0, f64::NAN, 3.0], 3).is_none());
        assert!(Qr::new(&mut [1.0, 1.0, 2.0, 3.0], 2).is_none());
        assert!(Qr::new(&mut [], 0).is_none());
    }
}
