//! The Wishart distribution, by Bartlett's decomposition (Odell and Feiveson 1966, "A numerical
//! procedure to generate a sample covariance matrix").

use super::mvnorm::{Factor, add_multiple};
use super::{Tick, gamma};
use crate::error::Result;
use crate::invalid;
use crate::show::show_number;
use crate::stream::Stream;

#[derive(Clone, Debug)]
pub struct Wishart {
    df: f64,
    factor: Factor,
}

impl Wishart {
    /// As in base R, only the upper triangle of the column-major `sigma` is read.
    pub fn new(df: f64, sigma: &[f64], dimension: usize, tick: Tick) -> Result<Self> {
        if df < dimension as f64 || dimension == 0 {
            return Err(invalid!(
                "inconsistent degrees of freedom and dimension: `df` is {} for a {dimension} x \
                 {dimension} `Sigma`, and must be at least its number of rows.",
                show_number(df)
            ));
        }
        match Factor::new(sigma, dimension, tick)? {
            Some(factor) if factor.is_definite() => Ok(Self { df, factor }),
            _ => Err(invalid!("`Sigma` is not positive-definite.")),
        }
    }

    pub fn dimension(&self) -> usize {
        self.factor.dimension()
    }

    /// One matrix, into `out`. `column` is scratch space for one of its columns.
    pub fn draw(
        &self,
        stream: &mut Stream,
        column: &mut [f64],
        out: &mut [f64],
        tick: Tick,
    ) -> Result<()> {
        let d = self.factor.dimension();
        out.fill(if self.df.is_finite() { 0.0 } else { f64::NAN });
        if !self.df.is_finite() {
            return Ok(());
        }
        for j in 0..d {
            let chi_squared = gamma::regime(0.5 * (self.df - j as f64), 2.0).draw(stream);
            column.fill(0.0);
            self.factor.add_column(j, chi_squared.sqrt(), column);
            for i in j + 1..d {
                self.factor.add_column(i, stream.normal(), column);
            }
            for i in j..d {
                add_multiple(column[i], &column[j..], &mut out[i * d + j..(i + 1) * d]);
            }
            tick(20 + d * d)?;
        }
        Ok(())
    }
}
