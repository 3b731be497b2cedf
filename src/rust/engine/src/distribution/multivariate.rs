//! The families whose coordinates depend on each other.

use super::{Distribution, Named, Sampler, lacks};
use crate::error::Result;
use crate::families::{Dirichlet, Multinomial, MultivariateT};
use crate::host::Context;
use crate::special::{Tail, ln_gamma, normal, times};

pub struct Multivariate {
    dim: usize,
    form: Form,
}

enum Form {
    /// `root` is a column-major matrix whose product with its transpose is the scale matrix, and
    /// `radius` the gamma distribution by whose root a t divides a normal.
    Elliptical {
        law: MultivariateT,
        mean: Vec<f64>,
        root: Vec<f64>,
        radius: Option<Named>,
    },
    /// `breaks` holds each part's share of what the earlier parts left.
    Dirichlet {
        law: Dirichlet,
        breaks: Vec<Named>,
    },
    Multinomial {
        law: Multinomial,
        size: f64,
        prob: Vec<f64>,
    },
}

impl Multivariate {
    /// The multivariate t, which is normal for infinite `df`.
    pub fn elliptical(
        mean: Vec<f64>,
        (sigma, root): (&[f64], Vec<f64>),
        df: f64,
        cx: &mut Context,
    ) -> Result<Self> {
        let law = MultivariateT::new(&mean, sigma, df, &mut |work| cx.tick(work))?;
        let gamma = || Named::of("gamma", [("shape", 0.5 * df), ("scale", 2.0 / df)]);
        let radius = df.is_finite().then(gamma).transpose()?;
        Ok(Self { dim: mean.len(), form: Form::Elliptical { law, mean, root, radius } })
    }

    pub fn dirichlet(alpha: &[f64]) -> Result<Self> {
        let (law, mut later) = (Dirichlet::new(alpha)?, 0.0);
        let share = |pair: &[f64]| {
            later += pair[1];
            Named::of("beta", [("shape1", pair[0]), ("shape2", later)])
        };
        let mut breaks = alpha.windows(2).rev().map(share).collect::<Result<Vec<_>>>()?;
        breaks.reverse();
        Ok(Self { dim: alpha.len(), form: Form::Dirichlet { law, breaks } })
    }

    /// `prob` sums to one.
    pub fn multinomial(size: u64, prob: Vec<f64>) -> Result<Self> {
        let law = Multinomial::new(size, &prob)?;
        Ok(Self { dim: prob.len(), form: Form::Multinomial { law, size: size as f64, prob } })
    }

    /// Roughly the nanoseconds that so many coordinates take.
    fn cost(&self, coordinates: usize) -> usize {
        coordinates.saturating_mul(20 + self.dim / 4)
    }
}

impl Distribution for Multivariate {
    fn dim(&self) -> usize {
        self.dim
    }

    fn is_discrete(&self) -> bool {
        matches!(self.form, Form::Multinomial { .. })
    }

    fn has_density(&self) -> bool {
        !matches!(&self.form, Form::Elliptical { law, .. } if !law.has_density())
    }

    fn uniforms_per_point(&self) -> Option<usize> {
        match &self.form {
            Form::Elliptical { radius, .. } => Some(self.dim + usize::from(radius.is_some())),
            Form::Dirichlet { breaks, .. } => Some(breaks.len()),
            Form::Multinomial { .. } => None,
        }
    }

    fn sampler(&self) -> Box<dyn Sampler + '_> {
        Box::new(self)
    }
}

impl Sampler for &Multivariate {
    fn draw(&mut self, points: &mut [f64], cx: &mut Context) -> Result<()> {
        for point in points.chunks_exact_mut(self.dim) {
            match &self.form {
                Form::Elliptical { law, .. } => law.draw(&mut cx.stream, point),
                Form::Dirichlet { law, .. } => law.draw(&mut cx.stream, point),
                Form::Multinomial { law, .. } => law.draw(&mut cx.stream, point),
            }
        }
        cx.tick(self.cost(points.len()))
    }

    fn log_density(&mut self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        let mut scratch = vec![0.0; self.dim];
        for (y, point) in out.iter_mut().zip(points.chunks_exact(self.dim)) {
            *y = match &self.form {
                Form::Elliptical { law, .. } => {
                    scratch.copy_from_slice(point);
                    law.log_density(&mut scratch)
                }
                Form::Dirichlet { law, .. } => law.log_density(point),
                Form::Multinomial { size, prob, .. } => log_multinomial(point, *size, prob),
            };
        }
        cx.tick(self.cost(points.len()))
    }

    fn invert(&mut self, uniforms: &[f64], points: &mut [f64], cx: &mut Context) -> Result<()> {
        let width = self.uniforms_per_point().ok_or_else(|| lacks("quantiles"))?;
        let mut quantiles = |of: &Named, j: usize| {
            let mut column: Vec<f64> = uniforms.iter().skip(j).step_by(width).copied().collect();
            of.quantiles(&mut column, Tail::LOWER, cx).map(|()| column)
        };
        let dim = self.dim;
        match &self.form {
            Form::Elliptical { mean, root, radius, .. } => {
                let squares = radius.as_ref().map(|of| quantiles(of, dim)).transpose()?;
                for (i, point) in points.chunks_exact_mut(dim).enumerate() {
                    let radius =
                        squares.as_ref().map_or(1.0, |s| s[i].max(f64::MIN_POSITIVE).sqrt());
                    point.copy_from_slice(mean);
                    for (&u, column) in uniforms[i * width..].iter().zip(root.chunks_exact(dim)) {
                        let z = normal::quantile(u, true, false) / radius;
                        point.iter_mut().zip(column).for_each(|(x, entry)| *x += z * entry);
                    }
                }
            }
            Form::Dirichlet { breaks, .. } => {
                points.fill(1.0);
                for (j, of) in breaks.iter().enumerate() {
                    for (point, share) in points.chunks_exact_mut(dim).zip(quantiles(of, j)?) {
                        let left = point[dim - 1];
                        (point[j], point[dim - 1]) = (left * share, left * (1.0 - share));
                    }
                }
            }
            Form::Multinomial { .. } => {}
        }
        cx.tick(self.cost(points.len()))
    }
}

fn log_multinomial(counts: &[f64], size: f64, prob: &[f64]) -> f64 {
    if counts.iter().any(|&x| x < 0.0 || x.fract() != 0.0) || counts.iter().sum::<f64>() != size {
        return f64::NEG_INFINITY;
    }
    let term = |(&x, &p): (&f64, &f64)| times(x, libm::log(p)) - ln_gamma(x + 1.0);
    ln_gamma(size + 1.0) + counts.iter().zip(prob).map(term).sum::<f64>()
}
