//! The t-tests of Student (1908) and Welch (1947).

use crate::vector::reduce::Sum;

/// A sample's size, mean and variance.
#[derive(Clone, Copy)]
pub struct Moments {
    pub size: f64,
    pub mean: f64,
    pub variance: f64,
}

impl Moments {
    pub fn of(sample: &[f64]) -> Self {
        let size = sample.len() as f64;
        let mean = Sum::of(sample).over(size);
        let variance = Sum::of_mapped(sample, |x| (x - mean) * (x - mean)).total() / (size - 1.0);
        Self { size, mean, variance }
    }
}

/// A mean or a difference of means, whose error over `stderr` has a t distribution.
pub struct Estimate {
    pub centre: f64,
    pub stderr: f64,
    pub df: f64,
}

/// `None` if the data are too few, missing or all but constant.
pub fn estimate(x: Moments, y: Option<Moments>, has_equal_variances: bool) -> Option<Estimate> {
    let (variance, df) = match y {
        None => (x.variance / x.size, x.size - 1.0),
        Some(y) if has_equal_variances => {
            let df = x.size + y.size - 2.0;
            let pooled = ((x.size - 1.0) * x.variance + (y.size - 1.0) * y.variance) / df;
            (pooled * (1.0 / x.size + 1.0 / y.size), df)
        }
        Some(y) => {
            let variance = x.variance / x.size + y.variance / y.size;
            let share = x.variance / x.size / variance;
            let inverse = share.powi(2) / (x.size - 1.0) + (1.0 - share).powi(2) / (y.size - 1.0);
            (variance, 1.0 / inverse)
        }
    };
    let (stderr, other) = (variance.sqrt(), y.map_or(0.0, |y| y.mean));
    ((1e-60..1e60).contains(&stderr) && stderr > 1e-13 * (x.mean.abs() + other.abs()))
        .then_some(Estimate { centre: x.mean - other, stderr, df })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn welchs_test_is_students_for_samples_of_one_size_and_spread() {
        let (x, y) = (Moments::of(&[1.0, 2.0, 3.0]), Some(Moments::of(&[4.0, 5.0, 6.0])));
        for has_equal_variances in [true, false] {
            let found = estimate(x, y, has_equal_variances).unwrap();
            assert_eq!([found.centre, found.df], [-3.0, 4.0]);
            assert!((found.stderr.powi(2) - 2.0 / 3.0).abs() < 1e-15);
        }
    }

    #[test]
    fn short_missing_or_constant_samples_are_declined() {
        for sample in [&[][..], &[1.0], &[1.0, f64::NAN], &[2.0; 3]] {
            assert!(estimate(Moments::of(sample), None, false).is_none());
        }
    }
}
