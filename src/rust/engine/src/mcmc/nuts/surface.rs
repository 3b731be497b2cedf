//! The log density and its gradient in coordinates that are free of the bounds.

use crate::distribution::{Target, TargetEvaluator};
use crate::error::Result;
use crate::host::Context;
use crate::invalid;
use crate::mcmc::bounds::Bounds;
use crate::mcmc::covariance::Factor;
use crate::mcmc::undefined::{Failures, Undefined, check_start};
use crate::show::{show_number, show_point};
use crate::user_fn::{Evaluator, UserFn, write_result_at};
use serde::{Deserialize, Serialize};

/// The step of a finite difference, in standard deviations.
const DIFFERENCE_STEP: f64 = 1e-5;
/// The most coordinates in which the user's gradient is checked.
const CHECKED_COORDINATES: usize = 200;

/// A position in free coordinates, with the log density and its gradient there.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Site {
    pub position: Vec<f64>,
    pub gradient: Vec<f64>,
    pub log_density: f64,
}

impl Site {
    pub fn at(position: Vec<f64>) -> Self {
        Self { gradient: vec![0.0; position.len()], position, log_density: 0.0 }
    }

    #[inline]
    pub fn copy_from(&mut self, other: &Self) {
        self.position.copy_from_slice(&other.position);
        self.gradient.copy_from_slice(&other.gradient);
        self.log_density = other.log_density;
    }
}

enum Slopes<'a> {
    Compiled,
    Given(Box<dyn Evaluator + 'a>),
    /// Their error costs only acceptance: the sampler is exact for any fixed field of slopes.
    Differences,
}

pub struct Surface<'a> {
    target: TargetEvaluator<'a>,
    label: &'static str,
    slopes: Slopes<'a>,
    bounds: &'a Bounds,
    point: Vec<f64>,
    pub failures: Failures,
}

impl<'a> Surface<'a> {
    pub fn new(target: &'a Target, gradient: Option<&'a dyn UserFn>, bounds: &'a Bounds) -> Self {
        let slopes = match gradient {
            Some(gradient) => Slopes::Given(gradient.evaluator()),
            None if target.has_gradient() => Slopes::Compiled,
            None => Slopes::Differences,
        };
        let point = vec![0.0; bounds.dim()];
        let (label, failures) = (target.label(), Failures::default());
        Self { target: target.evaluator(), label, slopes, bounds, point, failures }
    }

    pub fn prepare(&mut self, cx: &mut Context) -> Result<()> {
        self.target.prepare(matches!(self.slopes, Slopes::Compiled), cx)
    }

    pub fn dim(&self) -> usize {
        self.point.len()
    }

    /// Writes the site in the user's coordinates.
    pub fn locate(&self, site: &Site, point: &mut [f64]) {
        self.bounds.constrain(&site.position, point);
    }

    /// The site of a chain's start, once it is known to be usable.
    pub fn start(&mut self, point: &[f64], factor: &Factor, cx: &mut Context) -> Result<Site> {
        check_start(self.target.log_density(point, cx)?, self.label, || show_point(point))?;
        let mut site = Site::at(self.bounds.free(point)?);
        check_start(self.log_density(&site.position, cx)?, self.label, || show_point(point))?;
        self.evaluate(&mut site, factor, &mut Undefined::default(), cx)?;
        if let Some(i) = site.gradient.iter().position(|slope| !slope.is_finite()) {
            return Err(invalid!(
                "The gradient of the log density is {} in coordinate {} at the start {}. Choose an \
                 `init` where the density is smooth.",
                show_number(site.gradient[i]),
                i + 1,
                show_point(point)
            ));
        }
        if let Slopes::Given(_) = self.slopes {
            self.check_gradient(&mut site, cx)?;
        }
        Ok(site)
    }

    /// Fills in the site from its position. Where there is no density, the log is minus infinity.
    #[inline]
    pub fn evaluate(
        &mut self,
        site: &mut Site,
        factor: &Factor,
        undefined: &mut Undefined,
        cx: &mut Context,
    ) -> Result<()> {
        site.log_density = f64::NEG_INFINITY;
        let Some(log_jacobian) = self.bounds.constrain(&site.position, &mut self.point) else {
            return Ok(());
        };
        let found = match self.slopes {
            Slopes::Compiled => self.target.gradient(&self.point, &mut site.gradient, cx),
            _ => self.target.log_density(&self.point, cx),
        };
        let found = self.failures.as_nan(found, cx)?;
        site.log_density = undefined.screen(found, f64::NEG_INFINITY, &self.point) + log_jacobian;
        match &mut self.slopes {
            _ if !found.is_finite() => return Ok(()),
            Slopes::Compiled => {}
            Slopes::Given(f) => write_result_at(f.as_mut(), &self.point, &mut site.gradient, cx)?,
            Slopes::Differences => return self.take_differences(site, factor, cx),
        }
        self.bounds.pull_back(&self.point, &mut site.gradient);
        Ok(())
    }

    fn log_density(&mut self, position: &[f64], cx: &mut Context) -> Result<f64> {
        cx.tick(50 + position.len())?;
        match self.bounds.constrain(position, &mut self.point) {
            Some(log_jacobian) => {
                Ok(self.failures.as_nan(self.target.log_density(&self.point, cx), cx)?
                    + log_jacobian)
            }
            None => Ok(f64::NEG_INFINITY),
        }
    }

    /// The slopes over a step back and a step forward in coordinate `i`.
    fn slopes_along(
        &mut self,
        site: &mut Site,
        i: usize,
        step: f64,
        cx: &mut Context,
    ) -> Result<[f64; 2]> {
        let (centre, mut slopes) = (site.position[i], [0.0; 2]);
        let step = step.max(1e-12 * centre.abs());
        for (slope, shifted) in slopes.iter_mut().zip([centre - step, centre + step]) {
            site.position[i] = shifted;
            *slope =
                (self.log_density(&site.position, cx)? - site.log_density) / (shifted - centre);
        }
        site.position[i] = centre;
        Ok(slopes)
    }

    fn take_differences(
        &mut self,
        site: &mut Site,
        factor: &Factor,
        cx: &mut Context,
    ) -> Result<()> {
        for i in 0..self.dim() {
            let [back, forward] =
                self.slopes_along(site, i, DIFFERENCE_STEP * factor.scale(i), cx)?;
            site.gradient[i] = match (back.is_finite(), forward.is_finite()) {
                (true, true) => (back + forward) / 2.0,
                (true, false) => back,
                (false, true) => forward,
                (false, false) => 0.0,
            };
        }
        Ok(())
    }

    /// A right slope lies between the one-sided differences, even at a kink. Several steps are
    /// tried, since the scale is not yet known.
    fn check_gradient(&mut self, site: &mut Site, cx: &mut Context) -> Result<()> {
        'coordinates: for i in (0..self.dim()).step_by(self.dim().div_ceil(CHECKED_COORDINATES)) {
            let (given, mut expected) = (site.gradient[i], 0.0);
            for step in [1e-9, 1e-3, 1e-6] {
                let [back, forward] = self.slopes_along(site, i, step, cx)?;
                let rounding = 1e-15 * (1.0 + site.log_density.abs()) / step;
                let slack = 0.01 * given.abs() + rounding;
                expected = (back + forward) / 2.0;
                let is_between =
                    (back.min(forward) - slack..=back.max(forward) + slack).contains(&given);
                if is_between || !expected.is_finite() {
                    continue 'coordinates;
                }
            }
            self.bounds.constrain(&site.position, &mut self.point);
            let [given, expected] = [given, expected].map(|s| show_number(self.user_slope(i, s)));
            return Err(invalid!(
                "`gradient` must be the gradient of the log density, but at the start {} its \
                 element {} is {given} where finite differences give {expected}.",
                show_point(&self.point),
                i + 1
            ));
        }
        Ok(())
    }

    /// Undoes [`Bounds::pull_back`], which is linear, for one slope at the current point.
    fn user_slope(&self, i: usize, slope: f64) -> f64 {
        let [at_zero, at_one] = [0.0, 1.0].map(|slope| {
            let mut gradient = vec![slope; self.dim()];
            self.bounds.pull_back(&self.point, &mut gradient);
            gradient[i]
        });
        (slope - at_zero) / (at_one - at_zero)
    }
}
