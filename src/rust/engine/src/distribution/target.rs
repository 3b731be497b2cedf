//! What a method was given as `density` or `log_density`, seen always as a log density.

use super::{Distribution, Sampler};
use crate::error::{Error, Result};
use crate::host::Context;
use crate::invalid;
use crate::show::{show_number, show_point};
use crate::user_fn::{Evaluator, UserFn};
use crate::vector::{ln, ln_one};

/// A density that need not be normalised. Threads share it and each makes an evaluator.
pub struct Target(Source, &'static str);

enum Source {
    Function { function: Box<dyn UserFn>, is_log: bool },
    Distribution(Box<dyn Distribution>),
}

impl Target {
    pub fn from_function(function: Box<dyn UserFn>, is_log: bool) -> Self {
        Self(Source::Function { function, is_log }, if is_log { "log_density" } else { "density" })
    }

    pub fn from_distribution(distribution: Box<dyn Distribution>) -> Self {
        Self(Source::Distribution(distribution), "density")
    }

    pub fn from_masses(function: Box<dyn UserFn>) -> Self {
        Self(Source::Function { function, is_log: false }, "pmf")
    }

    pub fn evaluator(&self) -> TargetEvaluator<'_> {
        let route = match &self.0 {
            Source::Function { function, is_log: true } => Route::Log(function.evaluator()),
            Source::Function { function, is_log: false } => Route::Plain(function.evaluator()),
            Source::Distribution(distribution) => Route::Distribution(distribution.sampler()),
        };
        TargetEvaluator { route, largest: 0.0 }
    }

    /// Whether [`TargetEvaluator::gradient`] can be used.
    pub fn has_gradient(&self) -> bool {
        matches!(&self.0, Source::Function { function, .. } if function.has_gradient())
    }

    /// See [`UserFn::call_slowing_gradient`].
    pub fn call_slowing_gradient(&self) -> Option<&crate::object::Handle> {
        let Source::Function { function, .. } = &self.0 else { return None };
        function.call_slowing_gradient()
    }

    pub fn is_compiled(&self) -> bool {
        !matches!(&self.0, Source::Function { function, .. } if !function.is_compiled())
    }

    /// Whether the user's function gives the density itself, which can underflow or overflow.
    pub fn can_underflow(&self) -> bool {
        matches!(self.0, Source::Function { is_log: false, .. })
    }

    /// The argument through which the user gave it, for messages.
    pub fn label(&self) -> &'static str {
        self.1
    }

    pub fn distribution(&self) -> Option<&dyn Distribution> {
        match &self.0 {
            Source::Distribution(distribution) => Some(distribution.as_ref()),
            Source::Function { .. } => None,
        }
    }
}

/// One thread's means of evaluating a [`Target`]. NaN and infinity are left to the method.
pub struct TargetEvaluator<'a> {
    route: Route<'a>,
    /// The largest density that [`Self::survey`] has met.
    largest: f64,
}

enum Route<'a> {
    Log(Box<dyn Evaluator + 'a>),
    Plain(Box<dyn Evaluator + 'a>),
    Distribution(Box<dyn Sampler + 'a>),
}

impl TargetEvaluator<'_> {
    /// See [`Evaluator::prepare`].
    pub fn prepare(&mut self, wants_gradient: bool, cx: &mut Context) -> Result<()> {
        match &mut self.route {
            Route::Log(function) | Route::Plain(function) => function.prepare(wants_gradient, cx),
            Route::Distribution(_) => Ok(()),
        }
    }

    /// The density itself if [`Target::can_underflow`], and otherwise its logarithm.
    #[inline]
    pub fn as_given(&mut self, point: &[f64], cx: &mut Context) -> Result<f64> {
        let Route::Plain(function) = &mut self.route else { return self.log_density(point, cx) };
        match function.at(point, cx)? {
            density if density < 0.0 => Err(negative(function.label(), density, point)),
            density => Ok(density),
        }
    }

    #[inline]
    pub fn log_density(&mut self, point: &[f64], cx: &mut Context) -> Result<f64> {
        match &mut self.route {
            Route::Log(function) => function.at(point, cx),
            Route::Plain(function) => match function.at(point, cx)? {
                density if density < 0.0 => Err(negative(function.label(), density, point)),
                density => Ok(ln_one(density)),
            },
            Route::Distribution(sampler) => {
                let mut out = [0.0];
                sampler.log_density(point, &mut out, cx)?;
                Ok(out[0])
            }
        }
    }

    /// The log density at `out.len()` points laid end to end.
    pub fn log_densities(
        &mut self,
        points: &[f64],
        out: &mut [f64],
        cx: &mut Context,
    ) -> Result<()> {
        let count = out.len();
        match &mut self.route {
            _ if count == 0 => Ok(()),
            Route::Log(function) => function.at_each(points, count, out, cx),
            Route::Plain(function) => {
                function.at_each(points, count, out, cx)?;
                // Without an early exit, the search for a negative value is vectorised.
                if out.iter().fold(false, |found, &density| found | (density < 0.0)) {
                    let i = out.iter().position(|&density| density < 0.0).unwrap_or(0);
                    let dim = points.len() / count;
                    return Err(negative(function.label(), out[i], &points[i * dim..][..dim]));
                }
                ln(out);
                Ok(())
            }
            Route::Distribution(sampler) => sampler.log_density(points, out, cx),
        }
    }

    /// [`Self::log_densities`] for a search, which goes so close to the ends of the support that
    /// rounding can take a density just below zero. That counts as zero.
    pub fn survey(&mut self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        let (Route::Plain(function), 1..) = (&mut self.route, out.len()) else {
            return self.log_densities(points, out, cx);
        };
        let dim = points.len() / out.len();
        function.at_each(points, out.len(), out, cx)?;
        self.largest = out.iter().fold(self.largest, |largest, &density| largest.max(density));
        let rounding = 1e-14 * self.largest.clamp(0.1, 1e6);
        for (density, point) in out.iter_mut().zip(points.chunks(dim)) {
            if *density < -rounding {
                return Err(negative(function.label(), *density, point));
            }
            *density = if *density < 0.0 { 0.0 } else { *density };
        }
        ln(out);
        Ok(())
    }

    /// The log density at one point, with the gradient of that logarithm written to `gradient`.
    pub fn gradient(
        &mut self,
        point: &[f64],
        gradient: &mut [f64],
        cx: &mut Context,
    ) -> Result<f64> {
        match &mut self.route {
            Route::Log(function) => function.gradient(point, gradient, cx),
            Route::Plain(function) => {
                let density = function.gradient(point, gradient, cx)?;
                if density < 0.0 {
                    return Err(negative(function.label(), density, point));
                }
                gradient.iter_mut().for_each(|slope| *slope /= density);
                Ok(ln_one(density))
            }
            Route::Distribution(_) => Err(crate::invalid!("The distribution has no gradient.")),
        }
    }
}

#[cold]
fn negative(label: &str, density: f64, point: &[f64]) -> Error {
    let (density, point) = (show_number(density), show_point(point));
    let advice = match label {
        "pmf" => "If that is outside its support, give `lower` and `upper`.",
        _ => {
            "If the function gives the logarithm of a density, pass it as `log_density`. If that \
             point is outside the support, return 0 there or set bounds."
        }
    };
    invalid!("`{label}` cannot be negative, but at {point} it is {density}. {advice}")
}
