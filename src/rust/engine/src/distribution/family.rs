//! A member of one of base R's families.

use super::{Distribution, Sampler, map_into, univariate};
use crate::error::Result;
use crate::families::{self, Family, Law};
use crate::host::{Argument, Context};
use crate::invalid;
use crate::show::show_point;
use crate::special::{Tail, normal};
use crate::value::Value;

/// Nanoseconds of drawing between two checks for an interrupt.
const WORK_AT_ONCE: usize = 1 << 25;

/// Draws and densities are the engine's. Distribution and quantile functions are R's, except
/// where a closed form lets threads do without R.
pub struct Named {
    pub(super) family: &'static dyn Family,
    pub(super) parameters: Vec<f64>,
    pub(super) law: Box<dyn Law>,
}

fn flags(tail: Tail) -> [(&'static str, bool); 2] {
    [("lower.tail", tail.is_lower), ("log.p", tail.is_log)]
}

impl Named {
    pub fn new(family: &'static dyn Family, parameters: Vec<f64>) -> Result<Self> {
        let law = family.law(&parameters).ok_or_else(|| {
            let (name, parameters) = (family.name(), show_point(&parameters));
            invalid!("The family \"{name}\" has no member with parameters {parameters}.")
        })?;
        Ok(Self { family, parameters, law })
    }

    pub(super) fn of(name: &str, parameters: [(&str, f64); 2]) -> Result<Self> {
        let family = families::family(name, &parameters.map(|(name, _)| name));
        let family = family.ok_or_else(|| invalid!("There is no family \"{name}\"."))?;
        Self::new(family, parameters.map(|(_, value)| value).to_vec())
    }

    /// Replaces each point by its probability.
    pub(super) fn probabilities(&self, xs: &mut [f64], tail: Tail, cx: &mut Context) -> Result<()> {
        match (self.family.name(), &self.parameters[..]) {
            ("norm", &[mean, sd]) => {
                map(xs, |x| normal::cdf((x - mean) / sd, tail.is_lower, tail.is_log))
            }
            _ => self.ask_r('p', xs, &flags(tail), cx),
        }
    }

    /// Replaces each probability by its quantile.
    pub(super) fn quantiles(&self, ps: &mut [f64], tail: Tail, cx: &mut Context) -> Result<()> {
        let z = |p| normal::quantile(p, tail.is_lower, tail.is_log);
        match (self.family.name(), &self.parameters[..]) {
            ("norm", &[mean, sd]) => map(ps, |p| mean + sd * z(p)),
            ("lnorm", &[mean, sd]) => map(ps, |p| libm::exp(mean + sd * z(p))),
            _ if !tail.is_lower || tail.is_log => self.ask_r('q', ps, &flags(tail), cx),
            ("unif", &[min, max]) => map(ps, |p| min + p * (max - min)),
            ("exp", &[rate]) => map(ps, |p| -libm::log1p(-p) / rate),
            ("logis", &[location, scale]) => {
                map(ps, |p| location + scale * libm::log(p / (1.0 - p)))
            }
            ("weibull", &[shape, scale]) => {
                map(ps, |p| scale * libm::pow(-libm::log1p(-p), 1.0 / shape))
            }
            _ => self.ask_r('q', ps, &flags(tail), cx),
        }
    }

    fn ask_r(
        &self,
        prefix: char,
        values: &mut [f64],
        flags: &[(&str, bool)],
        cx: &mut Context,
    ) -> Result<()> {
        let host = cx.host()?;
        let first = Value::from(values.to_vec());
        let rest = self.parameters.iter().map(|&parameter| Value::from(parameter));
        let rest: Vec<Value> = rest.chain(flags.iter().map(|&(_, flag)| flag.into())).collect();
        let names = self.family.parameters().iter().chain(flags.iter().map(|(name, _)| name));
        let mut args: Vec<Argument> = vec![(None, &first)];
        args.extend(names.map(|&name| Some(name)).zip(&rest));
        let answer = host.call_builtin(&format!("{prefix}{}", self.family.name()), &args)?;
        values.copy_from_slice(&answer.numbers);
        cx.tick(1000 * values.len())
    }
}

pub(super) fn map(values: &mut [f64], function: impl Fn(f64) -> f64) -> Result<()> {
    values.iter_mut().for_each(|value| *value = function(*value));
    Ok(())
}

impl Distribution for Named {
    univariate!();

    fn is_discrete(&self) -> bool {
        self.family.is_discrete()
    }

    fn has_density(&self) -> bool {
        true
    }

    fn sampler(&self) -> Box<dyn Sampler + '_> {
        Box::new(self)
    }
}

impl Sampler for &Named {
    fn draw(&mut self, points: &mut [f64], cx: &mut Context) -> Result<()> {
        let cost = self.family.draw_cost(&self.parameters).max(1);
        for chunk in points.chunks_mut((WORK_AT_ONCE / cost).max(1)) {
            self.law.fill(&mut cx.stream, chunk);
            cx.tick(cost.saturating_mul(chunk.len()))?;
        }
        Ok(())
    }

    fn log_density(&mut self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        if !self.family.has_density() {
            out.copy_from_slice(points);
            return self.ask_r('d', out, &[("log", true)], cx);
        }
        self.law.densities(points, true, out);
        Ok(())
    }

    fn invert(&mut self, uniforms: &[f64], points: &mut [f64], cx: &mut Context) -> Result<()> {
        points.copy_from_slice(uniforms);
        self.quantiles(points, Tail::LOWER, cx)
    }

    fn cdf(&mut self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        // R would count a point just short of a whole number as that number.
        let is_discrete = self.family.is_discrete();
        map_into(points, out, |x| if is_discrete { x.floor() } else { x })?;
        self.probabilities(out, Tail::LOWER, cx)
    }
}
