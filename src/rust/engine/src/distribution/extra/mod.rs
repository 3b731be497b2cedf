//! The families that courses use and base R lacks.
//!
//! Each member is `location + scale * Z` for a standard form Z. Draws are rand_distr's, on carlo's
//! streams, and densities are statrs's, wherever those hold for extreme parameters and far tails.
//! docs/randomness.md says where they do not.

mod inverse_gaussian;
mod skew_normal;
mod zipf;

use super::family::map;
use super::{Distribution, Named, Sampler, forgiving, map_into, univariate};
use crate::error::Result;
use crate::host::Context;
use crate::invalid;
use crate::numeric::roots::{Bracket, narrow};
use crate::show::show_point;
use crate::special::{IMPOSSIBLE, Tail, ln};
use crate::stream::Stream;
use inverse_gaussian::InverseGaussian;
use libm::{exp, expm1, log1p, pow};
use rand::RngExt;
use rand_distr::{Exp1, Frechet, Gamma, Gumbel, Pareto, Triangular, Weibull};
use skew_normal::SkewNormal;
use statrs::distribution::{Continuous, ContinuousCDF};
use std::f64::consts::{LN_2, SQRT_2};
use zipf::Zipf;

pub struct ExtraFamily {
    form: Form,
    location: f64,
    scale: f64,
    /// The end of the support, which rounding must not take a draw beyond.
    upper: f64,
}

/// A standard form. The comments give its distribution function F, or its density f.
enum Form {
    /// f(z) = exp(-|z|) / 2.
    Laplace,
    /// F(z) = exp(-exp(-z)).
    Gumbel(Gumbel<f64>),
    /// F(z) = 1 - exp(-z² / 2), which is a Weibull's.
    Rayleigh(Weibull<f64>),
    /// F(z) = 1 - z^-shape, from 1.
    Pareto(Pareto<f64>, statrs::distribution::Pareto),
    /// One over a gamma variable with scale 1.
    InverseGamma(Gamma<f64>, Named),
    /// F(z) = exp(-z^-shape), from 0.
    Frechet {
        sampler: Frechet<f64>,
        shape: f64,
    },
    /// On (0, 1).
    Triangular {
        sampler: Triangular<f64>,
        functions: statrs::distribution::Triangular,
        mode: f64,
    },
    InverseGaussian(InverseGaussian),
    SkewNormal(SkewNormal),
    Zipf(Zipf),
}

impl ExtraFamily {
    /// `parameters` are in the order of R's `extra_families`.
    pub fn new(name: &str, parameters: &[f64]) -> Result<Self> {
        let is_valid = |member: &Self| {
            member.location.is_finite() && member.scale.is_finite() && member.scale > 0.0
        };
        Self::find(name, parameters).filter(is_valid).ok_or_else(|| {
            let parameters = show_point(parameters);
            invalid!("The family \"{name}\" has no member with parameters {parameters}.")
        })
    }

    fn find(name: &str, parameters: &[f64]) -> Option<Self> {
        let member = |form, location, scale| Self { form, location, scale, upper: f64::INFINITY };
        Some(match (name, parameters) {
            ("laplace", &[location, scale]) => member(Form::Laplace, location, scale),
            ("gumbel", &[location, scale]) => {
                member(Form::Gumbel(Gumbel::new(0.0, 1.0).ok()?), location, scale)
            }
            ("rayleigh", &[scale]) => {
                member(Form::Rayleigh(Weibull::new(SQRT_2, 2.0).ok()?), 0.0, scale)
            }
            ("pareto", &[shape, scale]) => {
                let functions = statrs::distribution::Pareto::new(1.0, shape).ok()?;
                member(Form::Pareto(Pareto::new(1.0, shape).ok()?, functions), 0.0, scale)
            }
            ("invgamma", &[shape, scale]) => {
                let gamma = Named::of("gamma", [("shape", shape), ("scale", 1.0)]).ok()?;
                member(Form::InverseGamma(Gamma::new(shape, 1.0).ok()?, gamma), 0.0, scale)
            }
            ("frechet", &[shape, scale, location]) => {
                let sampler = Frechet::new(0.0, 1.0, shape).ok()?;
                member(Form::Frechet { sampler, shape }, location, scale)
            }
            ("triangular", &[min, max, mode]) => {
                let mode = (mode - min) / (max - min);
                let sampler = Triangular::new(0.0, 1.0, mode).ok()?;
                let functions = statrs::distribution::Triangular::new(0.0, 1.0, mode).ok()?;
                let form = Form::Triangular { sampler, functions, mode };
                Self { upper: max, ..member(form, min, max - min) }
            }
            ("invgauss", &[mean, shape]) => {
                member(Form::InverseGaussian(InverseGaussian::new(shape / mean)?), 0.0, mean)
            }
            ("skewnorm", &[location, scale, shape]) => {
                member(Form::SkewNormal(SkewNormal::new(shape)?), location, scale)
            }
            ("zipf", &[size, shape]) => {
                Self { upper: size, ..member(Form::Zipf(Zipf::new(size, shape)?), 0.0, 1.0) }
            }
            _ => return None,
        })
    }

    fn standardise(&self, x: f64) -> f64 {
        (x - self.location) / self.scale
    }

    fn unstandardise(&self, z: f64) -> f64 {
        (self.location + self.scale * z).min(self.upper)
    }
}

impl Form {
    fn draw(&self, stream: &mut Stream) -> f64 {
        match self {
            Self::Laplace => stream.sample::<f64, _>(Exp1) - stream.sample::<f64, _>(Exp1),
            Self::Gumbel(sampler) => stream.sample(sampler),
            Self::Rayleigh(sampler) => stream.sample(sampler),
            Self::Pareto(sampler, _) => stream.sample(sampler),
            Self::InverseGamma(gamma, _) => 1.0 / stream.sample(gamma),
            Self::Frechet { sampler, .. } => stream.sample(sampler),
            Self::Triangular { sampler, .. } => stream.sample(sampler),
            Self::InverseGaussian(form) => form.draw(stream),
            Self::SkewNormal(form) => form.draw(stream),
            Self::Zipf(form) => form.draw(stream),
        }
    }

    fn log_density(&self, z: f64) -> f64 {
        match self {
            _ if z.is_nan() => z,
            _ if z.is_infinite() => IMPOSSIBLE,
            Self::Laplace => -z.abs() - LN_2,
            Self::Gumbel(_) => -z - exp(-z),
            Self::SkewNormal(form) => form.log_density(z),
            // statrs divides by zero at a mode that is also an end.
            Self::Triangular { mode, .. } if z == *mode => LN_2,
            Self::Triangular { functions, .. } => functions.ln_pdf(z),
            _ if z <= 0.0 => IMPOSSIBLE,
            Self::Rayleigh(_) => ln(z) - 0.5 * z * z,
            Self::Pareto(_, functions) => functions.ln_pdf(z),
            Self::InverseGamma(_, gamma) => gamma.law.density(1.0 / z, true) - 2.0 * ln(z),
            &Self::Frechet { shape, .. } => ln(shape) - (shape + 1.0) * ln(z) - pow(z, -shape),
            Self::InverseGaussian(form) => form.log_density(z),
            Self::Zipf(form) => form.log_mass(z),
        }
    }

    /// Replaces each point by the probability at or below it.
    fn probabilities(&self, zs: &mut [f64], cx: &mut Context) -> Result<()> {
        match self {
            Self::Laplace => map(zs, |z| if z < 0.0 { 0.5 * exp(z) } else { 1.0 - 0.5 * exp(-z) }),
            Self::Gumbel(_) => map(zs, |z| exp(-exp(-z))),
            Self::Rayleigh(_) => map(zs, |z| -expm1(-0.5 * z.max(0.0) * z.max(0.0))),
            Self::Pareto(_, functions) => map(zs, |z| -expm1(-functions.shape() * ln(z.max(1.0)))),
            Self::InverseGamma(_, gamma) => {
                map(zs, |z| if z > 0.0 { 1.0 / z } else { f64::INFINITY })?;
                gamma.probabilities(zs, Tail::UPPER, cx)
            }
            Self::Frechet { shape, .. } => map(zs, |z| exp(-exp(-shape * ln(z.max(0.0))))),
            Self::Triangular { functions, .. } => map(zs, |z| functions.cdf(z)),
            Self::InverseGaussian(form) => map(zs, |z| form.cdf(z)),
            Self::SkewNormal(form) => map(zs, |z| form.cdf(z)),
            Self::Zipf(form) => map(zs, |z| form.cdf(z.floor())),
        }
    }

    /// Replaces each probability by its quantile.
    fn quantiles(&self, ps: &mut [f64], cx: &mut Context) -> Result<()> {
        match self {
            Self::Laplace => map(ps, |p| if p < 0.5 { ln(2.0 * p) } else { -ln(2.0 - 2.0 * p) }),
            Self::Gumbel(_) => map(ps, |p| -ln(-ln(p))),
            Self::Rayleigh(_) => map(ps, |p| (-2.0 * log1p(-p)).sqrt()),
            Self::Pareto(_, functions) => map(ps, |p| exp(-log1p(-p) / functions.shape())),
            Self::InverseGamma(_, gamma) => {
                gamma.quantiles(ps, Tail::UPPER, cx)?;
                map(ps, f64::recip)
            }
            Self::Frechet { shape, .. } => map(ps, |p| pow(-ln(p), -1.0 / shape)),
            Self::Triangular { functions, .. } => {
                map(ps, |p| functions.inverse_cdf(p.clamp(0.0, 1.0)))
            }
            Self::InverseGaussian(form) => {
                solve(ps, form.log_range(), |log| form.cdf(exp(log)), cx)?;
                map(ps, exp)
            }
            Self::SkewNormal(form) => solve(ps, SkewNormal::RANGE, |z| form.cdf(z), cx),
            Self::Zipf(form) => map(ps, |p| form.quantile(forgiving(p))),
        }
    }
}

/// Replaces each probability by the point from `low` to `high` at which `cdf` reaches it.
fn solve(
    ps: &mut [f64],
    (low, high): (f64, f64),
    cdf: impl Fn(f64) -> f64,
    cx: &mut Context,
) -> Result<()> {
    let mut brackets: Vec<_> = ps.iter().map(|&target| Bracket { target, low, high }).collect();
    narrow(&mut brackets, false, |xs, out, _| map_into(xs, out, &cdf), cx)?;
    ps.iter_mut().zip(brackets).for_each(|(p, bracket)| *p = bracket.high);
    Ok(())
}

impl Distribution for ExtraFamily {
    univariate!();

    fn is_discrete(&self) -> bool {
        matches!(self.form, Form::Zipf(_))
    }

    fn has_density(&self) -> bool {
        true
    }

    fn sampler(&self) -> Box<dyn Sampler + '_> {
        Box::new(self)
    }
}

impl Sampler for &ExtraFamily {
    fn draw(&mut self, points: &mut [f64], cx: &mut Context) -> Result<()> {
        points.fill_with(|| self.unstandardise(self.form.draw(&mut cx.stream)));
        cx.tick(30 * points.len())
    }

    fn log_density(&mut self, points: &[f64], out: &mut [f64], _: &mut Context) -> Result<()> {
        let log_scale = ln(self.scale);
        map_into(points, out, |x| self.form.log_density(self.standardise(x)) - log_scale)
    }

    fn invert(&mut self, uniforms: &[f64], points: &mut [f64], cx: &mut Context) -> Result<()> {
        points.copy_from_slice(uniforms);
        self.form.quantiles(points, cx)?;
        map(points, |z| self.unstandardise(z))
    }

    fn cdf(&mut self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        map_into(points, out, |x| self.standardise(x))?;
        self.form.probabilities(out, cx)
    }
}
