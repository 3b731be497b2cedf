//! Log densities written out as formulas, so that the passes can share, hoist and sum their parts.

use super::function::Function::{self, Exp, LnGamma, Log, Log1p, Logistic, Softplus};
use super::{Graph, Id, ONE, Term};
use crate::families::Family;
use crate::special::{LN_SQRT_2PI, ln_gamma};
use std::f64::consts::PI;

/// Beyond this shape or count, the terms of a textbook formula cancel too many digits.
const MAX_SHAPE: f64 = 1e7;

impl Graph {
    /// The log density at `args[0]` with the parameters that follow, if there is a formula here.
    pub fn log_density(&mut self, family: &dyn Family, args: &[Id]) -> Option<Id> {
        Some(match (family.name(), args) {
            ("norm", &[x, mean, sd]) => self.normal(x, mean, sd),
            ("lnorm", &[x, mean, sd]) => {
                let log_x = self.of(Log, x);
                let normal = self.normal(log_x, mean, sd);
                self.subtract(normal, log_x)
            }
            ("cauchy", &[x, location, scale]) => {
                let z = self.standardised(x, location, scale);
                let square = self.multiply(z, z);
                let logs = [(-1.0, self.of(Log1p, square)), (-1.0, self.of(Log, scale))];
                self.linear([(-PI.ln(), ONE), logs[0], logs[1]])
            }
            ("logis", &[x, location, scale]) => {
                let z = self.standardised(x, location, scale);
                let (softplus, log_scale) = (self.of(Softplus, z), self.of(Log, scale));
                self.linear([(1.0, z), (-2.0, softplus), (-1.0, log_scale)])
            }
            ("t", &[x, df]) => self.student(x, df)?,
            ("exp", &[x, rate]) => {
                self.require(x, 0.0, f64::MAX).then_some(())?;
                let (log_rate, product) = (self.of(Log, rate), self.multiply(rate, x));
                self.subtract(log_rate, product)
            }
            ("gamma", &[x, shape, scale]) => self.gamma(x, shape, scale)?,
            ("beta", &[x, a, b]) => self.beta(x, a, b)?,
            ("weibull", &[x, shape, scale]) => self.weibull(x, shape, scale),
            ("unif", &[x, min, max]) => {
                let (min, max) = (self.as_constant(min)?, self.as_constant(max)?);
                (min < max && self.require(x, min, max))
                    .then(|| self.constant(-(max - min).ln()))?
            }
            ("pois", &[x, mean]) => {
                let count = self.as_count(x)?;
                let log_power = self.times_log(count, mean)?;
                self.linear([(-ln_gamma(count + 1.0), ONE), (1.0, log_power), (-1.0, mean)])
            }
            ("binom", &[x, size, p]) => {
                self.binomial(self.as_count(x)?, self.as_count(size)?, p)?
            }
            ("nbinom", &[x, size, mean]) if family.parameters()[1] == "mu" => {
                self.negative_binomial(self.as_count(x)?, size, mean)?
            }
            _ => return None,
        })
    }

    fn of(&mut self, function: Function, x: Id) -> Id {
        self.apply(function, &[x])
    }

    fn as_count(&self, id: Id) -> Option<f64> {
        self.as_constant(id).filter(|x| (0.0..MAX_SHAPE).contains(x) && x.fract() == 0.0)
    }

    fn require_shape(&mut self, shape: Id) -> Option<()> {
        self.require(shape, f64::MIN_POSITIVE, MAX_SHAPE).then_some(())
    }

    /// `x - location`, with no term for a location of zero.
    fn centred(&mut self, x: Id, location: Id) -> Id {
        if self.as_constant(location) == Some(0.0) { x } else { self.subtract(x, location) }
    }

    /// `(x - location) / scale`.
    pub fn standardised(&mut self, x: Id, location: Id, scale: Id) -> Id {
        let centred = self.centred(x, location);
        self.divide(centred, scale)
    }

    /// `count * log(x)`, which is zero for a count of zero even if `x` is.
    fn times_log(&mut self, count: f64, x: Id) -> Option<Id> {
        let (weight, node) = self.as_multiple(x);
        let is_positive = weight > 0.0 && self.argument_of(Exp, node).is_some();
        if count == 0.0 && !is_positive {
            return self.require(x, 0.0, f64::MAX).then(|| self.constant(0.0));
        }
        let log = self.of(Log, x);
        Some(self.scale(count, log))
    }

    /// `log(x^(shape - 1))`.
    fn log_power(&mut self, x: Id, shape: Id) -> Option<Id> {
        if let Some(shape) = self.as_constant(shape) {
            return self.times_log(shape - 1.0, x);
        }
        let (log, exponent) = (self.of(Log, x), self.subtract(shape, ONE));
        Some(self.multiply(log, exponent))
    }

    fn normal(&mut self, x: Id, mean: Id, sd: Id) -> Id {
        let (residual, reciprocal) = (self.centred(x, mean), self.of(Function::Reciprocal, sd));
        let (square, precision) =
            (self.multiply(residual, residual), self.multiply(reciprocal, reciprocal));
        let log_sd = self.of(Log, sd);
        self.sum([
            Term::constant(-LN_SQRT_2PI),
            Term { weight: -0.5, left: square, right: precision },
            Term::linear(-1.0, log_sd),
        ])
    }

    fn student(&mut self, x: Id, df: Id) -> Option<Id> {
        self.require_shape(df)?;
        let (half, exponent) = (self.scale(0.5, df), self.linear([(0.5, ONE), (0.5, df)]));
        let square = self.multiply(x, x);
        let ratio = self.divide(square, df);
        let terms = [
            Term::constant(-0.5 * PI.ln()),
            Term::linear(1.0, self.of(LnGamma, exponent)),
            Term::linear(-1.0, self.of(LnGamma, half)),
            Term::linear(-0.5, self.of(Log, df)),
            Term { weight: -1.0, left: self.of(Log1p, ratio), right: exponent },
        ];
        Some(self.sum(terms))
    }

    fn gamma(&mut self, x: Id, shape: Id, scale: Id) -> Option<Id> {
        self.require_shape(shape)?;
        let terms = [
            Term::linear(1.0, self.log_power(x, shape)?),
            Term::linear(-1.0, self.divide(x, scale)),
            Term { weight: -1.0, left: self.of(Log, scale), right: shape },
            Term::linear(-1.0, self.of(LnGamma, shape)),
        ];
        Some(self.sum(terms))
    }

    fn beta(&mut self, x: Id, a: Id, b: Id) -> Option<Id> {
        self.require_shape(a).and(self.require_shape(b))?;
        let (complement, total) = (self.subtract(ONE, x), self.add(a, b));
        let parts = [
            (1.0, self.log_power(x, a)?),
            (1.0, self.log_power(complement, b)?),
            (1.0, self.of(LnGamma, total)),
            (-1.0, self.of(LnGamma, a)),
            (-1.0, self.of(LnGamma, b)),
        ];
        Some(self.linear(parts))
    }

    fn weibull(&mut self, x: Id, shape: Id, scale: Id) -> Id {
        let [log_x, log_shape, log_scale] = [x, shape, scale].map(|node| self.of(Log, node));
        let log_ratio = self.subtract(log_x, log_scale);
        let log_hazard = self.multiply(log_ratio, shape);
        let hazard = self.of(Exp, log_hazard);
        self.linear([(1.0, log_shape), (-1.0, log_x), (1.0, log_hazard), (-1.0, hazard)])
    }

    fn binomial(&mut self, count: f64, size: f64, p: Id) -> Option<Id> {
        let failures = Some(size - count).filter(|&failures| failures >= 0.0)?;
        let ways = ln_gamma(size + 1.0) - ln_gamma(count + 1.0) - ln_gamma(failures + 1.0);
        if let Some(logit) = self.argument_of(Logistic, p) {
            let softplus = self.of(Softplus, logit);
            return Some(self.linear([(ways, ONE), (count, logit), (-size, softplus)]));
        }
        let complement = self.subtract(ONE, p);
        let logs = [self.times_log(count, p)?, self.times_log(failures, complement)?];
        Some(self.linear([(ways, ONE), (1.0, logs[0]), (1.0, logs[1])]))
    }

    fn negative_binomial(&mut self, count: f64, size: Id, mean: Id) -> Option<Id> {
        self.require_shape(size)?;
        let (trials, total) = (self.linear([(count, ONE), (1.0, size)]), self.add(mean, size));
        let log_total = self.of(Log, total);
        let terms = [
            Term::constant(-ln_gamma(count + 1.0)),
            Term::linear(1.0, self.of(LnGamma, trials)),
            Term::linear(-1.0, self.of(LnGamma, size)),
            Term { weight: 1.0, left: self.of(Log, size), right: size },
            Term::linear(1.0, self.times_log(count, mean)?),
            Term { weight: -1.0, left: log_total, right: size },
            Term::linear(-count, log_total),
        ];
        Some(self.sum(terms))
    }
}
