//! `d*()`, `p*()` and `q*()` for base R's families.

use super::elementwise::{Elementwise, MAX_ARITY, recycled};
use super::{Entry, Outcome, require};
use crate::families::{Family, Law};
use crate::host::Context;
use crate::special::normal;
use crate::value::{NA, is_na};
use crate::vector::{self, map::map1, reduce::has_nan};
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Density,
    Probability,
    Quantile,
    Random,
}

/// A family's arguments as R takes them.
pub struct Signature {
    pub family: &'static str,
    /// The four functions' names, in the order of [`Role`].
    names: [&'static str; 4],
    /// Each parameter, with its default if it has one.
    pub parameters: &'static [(&'static str, Option<f64>)],
}

macro_rules! signatures {
    ($($family:literal: $($parameter:ident $(= $default:literal)?),*;)*) => {
        &[$(Signature {
            family: $family,
            names: [
                concat!("d", $family),
                concat!("p", $family),
                concat!("q", $family),
                concat!("r", $family),
            ],
            parameters: &[$((stringify!($parameter), super::elementwise::optional!($($default)?))),*],
        }),*]
    };
}

static SIGNATURES: &[Signature] = signatures! {
    "unif": min = 0.0, max = 1.0;
    "norm": mean = 0.0, sd = 1.0;
    "exp": rate = 1.0;
    "gamma": shape, rate, scale;
    "beta": shape1, shape2, ncp;
    "chisq": df, ncp;
    "t": df, ncp;
    "f": df1, df2, ncp;
    "cauchy": location = 0.0, scale = 1.0;
    "logis": location = 0.0, scale = 1.0;
    "lnorm": meanlog = 0.0, sdlog = 1.0;
    "weibull": shape, scale = 1.0;
    "binom": size, prob;
    "pois": lambda;
    "geom": prob;
    "nbinom": size, prob, mu;
    "hyper": m, n, k;
    "signrank": n;
    "wilcox": m, n;
};

pub fn entries() -> impl Iterator<Item = (&'static str, Entry)> {
    let roles = [Role::Density, Role::Probability, Role::Quantile, Role::Random];
    SIGNATURES.iter().flat_map(move |signature| {
        roles.map(|role| (signature.names[role as usize], Entry::Distribution(role, signature)))
    })
}

impl Signature {
    /// The name of the argument before the parameters.
    pub fn subject(&self, role: Role) -> &'static str {
        match role {
            Role::Density => "x",
            Role::Probability => "q",
            Role::Quantile => "p",
            Role::Random if self.parameters.iter().any(|&(name, _)| name == "n") => "nn",
            Role::Random => "n",
        }
    }
}

impl Role {
    /// The arguments after the parameters, with their defaults.
    pub fn flags(self) -> &'static [(&'static str, bool)] {
        match self {
            Role::Density => &[("log", false)],
            Role::Probability | Role::Quantile => &[("lower.tail", true), ("log.p", false)],
            Role::Random => &[],
        }
    }
}

/// The families whose `p*()` and `q*()` are native: each shifts and scales a standard form.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Standard {
    Normal,
    Logistic,
    Exponential,
    Uniform,
}

/// One value of a density, without the general machinery.
pub enum DensityShortcut {
    /// The commonest by far. For one number the C library's `exp` answers sooner than our kernels.
    Normal,
    /// One with constant parameters.
    Law(Arc<dyn Law>),
}

impl DensityShortcut {
    /// NaN where the general way must answer. `arg` gives `x` and then the parameters.
    #[inline(always)]
    pub fn at(&self, arg: impl Fn(usize) -> f64, is_log: bool) -> f64 {
        const FRAC_1_SQRT_2PI: f64 = 0.3989422804014327;
        const LN_SQRT_2PI: f64 = 0.9189385332046728;
        match self {
            Self::Law(law) => law.density(arg(0), is_log),
            Self::Normal => {
                let (sd, z) = (arg(2), (arg(0) - arg(1)) / arg(2));
                match (sd > 0.0 && z.abs() < 30.0, is_log) {
                    (false, _) => f64::NAN,
                    (true, false) => FRAC_1_SQRT_2PI / sd * (-0.5 * z * z).exp(),
                    (true, true) => -(LN_SQRT_2PI + 0.5 * z * z + sd.ln()),
                }
            }
        }
    }
}

/// Takes the subject, the family's parameters and the role's flags.
pub struct Distribution {
    role: Role,
    family: &'static dyn Family,
    is_discrete: bool,
    has_density: bool,
    /// The set-up for a density, where the parameters are constants.
    law: Option<Arc<dyn Law>>,
    standard: Option<Standard>,
    /// The name of R's C function, unless only its R function will do.
    routine: Option<String>,
}

impl Distribution {
    pub fn new(role: Role, family: &'static dyn Family, constants: Option<&[f64]>) -> Self {
        let (is_discrete, has_density) = (family.is_discrete(), family.has_density());
        let is_prepared = role == Role::Density && has_density && !is_discrete;
        let standard = match family.name() {
            "norm" => Some(Standard::Normal),
            "logis" => Some(Standard::Logistic),
            "exp" => Some(Standard::Exponential),
            "unif" => Some(Standard::Uniform),
            _ => None,
        };
        let prefix = if role == Role::Probability { "p" } else { "q" };
        let suffix = if family.parameters().contains(&"mu") { "_mu" } else { "" };
        let routine = (has_density && standard.is_none())
            .then(|| format!("{prefix}{}{suffix}", family.name()));
        let law = constants
            .filter(|_| is_prepared)
            .and_then(|constants| family.law(constants))
            .map(Arc::from);
        Self { role, family, is_discrete, has_density, law, standard, routine }
    }

    /// R warns of a count that is not whole.
    fn check_counts(&self, xs: &[f64]) -> Outcome {
        let is_fraction = |x: f64| {
            (x.abs() < 4e15) & ((x.abs() + 4503599627370496.0) - 4503599627370496.0 != x.abs())
        };
        require(
            self.has_density
                && !(self.is_discrete && xs.iter().fold(false, |any, &x| any | is_fraction(x))),
        )
    }

    fn tail(&self, standard: Standard, args: &[f64]) -> Outcome<f64> {
        let (x, (location, scale)) = (args[0], standard.placement(&args[1..])?);
        let (is_lower, is_log) = (args[args.len() - 2] != 0.0, args[args.len() - 1] != 0.0);
        if x.is_nan() {
            return Ok(x);
        }
        if self.role == Role::Probability {
            return Ok(standard.cdf((x - location) / scale, is_lower, is_log));
        }
        require(if is_log { x <= 0.0 } else { (0.0..=1.0).contains(&x) })?;
        Ok(location + scale * standard.quantile(x, is_lower, is_log))
    }
}

impl Standard {
    fn placement(self, parameters: &[f64]) -> Outcome<(f64, f64)> {
        let (location, scale) = match self {
            Standard::Exponential => (0.0, 1.0 / parameters[0]),
            Standard::Uniform => (parameters[0], parameters[1] - parameters[0]),
            _ => (parameters[0], parameters[1]),
        };
        require(location.is_finite() && scale.is_finite() && scale > 0.0)
            .map(|()| (location, scale))
    }

    fn cdf(self, z: f64, is_lower: bool, is_log: bool) -> f64 {
        let mirrored = if is_lower { z } else { -z };
        match (self, is_lower, is_log) {
            (Standard::Normal, ..) => normal::cdf(z, is_lower, is_log),
            (Standard::Logistic, _, false) => 1.0 / (1.0 + (-mirrored).exp()),
            (Standard::Logistic, _, true) => mirrored.min(0.0) - (-z.abs()).exp().ln_1p(),
            (Standard::Exponential, true, false) => -(-z.max(0.0)).exp_m1(),
            (Standard::Exponential, true, true) => ln_one_minus_exp(-z.max(0.0)),
            (Standard::Exponential, false, false) => (-z.max(0.0)).exp(),
            (Standard::Exponential, false, true) => 0.0 - z.max(0.0),
            (Standard::Uniform, ..) => {
                let p = if is_lower { z } else { 1.0 - z }.clamp(0.0, 1.0);
                if is_log { p.ln() } else { p }
            }
        }
    }

    fn quantile(self, p: f64, is_lower: bool, is_log: bool) -> f64 {
        let given = || if is_log { p } else { p.ln() };
        let other = || if is_log { ln_one_minus_exp(p) } else { (-p).ln_1p() };
        match self {
            Standard::Normal => normal::quantile(p, is_lower, is_log),
            Standard::Logistic if !is_log => {
                if is_lower { p / (1.0 - p) } else { (1.0 - p) / p }.ln()
            }
            Standard::Logistic => (p - other()) * if is_lower { 1.0 } else { -1.0 },
            Standard::Exponential => -if is_lower { other() } else { given() },
            Standard::Uniform => match (is_lower, is_log) {
                (true, false) => p,
                (true, true) => p.exp(),
                (false, false) => 1.0 - p,
                (false, true) => -p.exp_m1(),
            },
        }
    }

    /// The derivative in `z` of the lower tail, or of the log of the tail whose log is given.
    fn slope(self, z: f64, log_tail: Option<f64>) -> Option<f64> {
        let log_density = match self {
            Standard::Normal => -0.5 * (z * z + std::f64::consts::TAU.ln()),
            Standard::Logistic => -z.abs() - 2.0 * (-z.abs()).exp().ln_1p(),
            _ => return None,
        };
        Some((log_density - log_tail.unwrap_or(0.0)).exp())
    }
}

/// Maechler (2012, "Accurately computing log(1 - exp(-|a|))").
fn ln_one_minus_exp(x: f64) -> f64 {
    if x > -std::f64::consts::LN_2 { (-x.exp_m1()).ln() } else { (-x.exp()).ln_1p() }
}

/// A NaN result is `NA` exactly when an argument is.
fn missing_if_any(mut args: impl Iterator<Item = f64>) -> f64 {
    if args.any(is_na) { NA } else { f64::NAN }
}

impl Elementwise for Distribution {
    fn shortcut(&self) -> Option<DensityShortcut> {
        let is_normal = self.role == Role::Density && self.standard == Some(Standard::Normal);
        if is_normal {
            Some(DensityShortcut::Normal)
        } else {
            self.law.clone().map(DensityShortcut::Law)
        }
    }

    fn flags(&self) -> usize {
        self.role.flags().len()
    }

    #[inline]
    fn one(&self, args: &[f64], cx: &Context) -> Outcome<f64> {
        if self.role == Role::Density {
            let (x, is_log) = (args[0], args[args.len() - 1] != 0.0);
            let density = match &self.law {
                Some(law) => law.density(x, is_log),
                None => {
                    self.check_counts(&[x])?;
                    self.family.density(x, &args[1..args.len() - 1], is_log)
                }
            };
            return Ok(if density.is_nan() {
                missing_if_any(args.iter().copied())
            } else {
                density
            });
        }
        if let Some(standard) = self.standard {
            return self.tail(standard, args);
        }
        let (mut columns, mut out) = ([&[][..]; MAX_ARITY], [0.0]);
        columns.iter_mut().zip(args.chunks(1)).for_each(|(column, arg)| *column = arg);
        self.many(&columns[..args.len()], &mut out, false, cx).map(|()| out[0])
    }

    fn many(&self, args: &[&[f64]], out: &mut [f64], is_loose: bool, cx: &Context) -> Outcome {
        let (data, flags) = args.split_at(args.len() - self.flags());
        require(flags.iter().all(|flag| flag.len() == 1))?;
        let is_log = flags[flags.len() - 1][0] != 0.0;
        // Masses are often compared with each other, so each must be what it would be alone.
        let is_compared = self.is_discrete && !is_log && !is_loose;
        match (self.role, self.standard) {
            (Role::Density, _) if !is_compared => {
                self.check_counts(data[0])?;
                match &self.law {
                    Some(law) if data[0].len() == out.len() => law.densities(data[0], is_log, out),
                    _ => self.family.densities(data, is_log, out),
                }
            }
            (Role::Probability, Some(Standard::Logistic))
                if is_loose && data[1..] == [[0.0], [1.0]] =>
            {
                let sign = if flags[0][0] != 0.0 { 1.0 } else { -1.0 };
                map1(data[0], out, |z| -if is_log { z.abs() } else { sign * z });
                vector::exp(out);
                if is_log {
                    vector::map::in_place(out, vector::ln_1p_one);
                    let zs = data[0].iter().cycle();
                    out.iter_mut().zip(zs).for_each(|(y, z)| *y = (sign * z).min(0.0) - *y);
                } else {
                    vector::map::in_place(out, |odds| 1.0 / (1.0 + odds));
                }
            }
            (Role::Density, _) | (_, Some(_)) => {
                let mut point = [0.0; MAX_ARITY];
                for (i, y) in out.iter_mut().enumerate() {
                    point.iter_mut().zip(args).for_each(|(x, arg)| *x = recycled(arg, i));
                    *y = self.one(&point[..args.len()], cx)?;
                }
            }
            _ => {
                let routine = self.routine.as_deref().ok_or(super::Miss::Defer)?;
                cx.host()?.world().probabilities(routine, args, out)?;
            }
        }
        if has_nan(out) {
            for (i, y) in out.iter_mut().enumerate().filter(|(_, y)| y.is_nan()) {
                *y = missing_if_any(data.iter().map(|arg| recycled(arg, i)));
            }
        }
        Ok(())
    }

    fn slopes(&self, args: &[&[f64]], results: &[f64], wrt: usize, out: &mut [f64]) -> bool {
        let (data, flags) = args.split_at(args.len() - self.flags());
        let is_log = flags[flags.len() - 1][0] != 0.0;
        match (self.role, self.standard) {
            _ if wrt >= data.len() => out.fill(0.0),
            (Role::Density, _) => {
                if !self.has_density || !self.family.log_density_slopes(data, wrt, out) {
                    return false;
                }
                if !is_log {
                    let scale = |slope: f64, y: f64| if y == 0.0 { 0.0 } else { slope * y };
                    out.iter_mut().zip(results).for_each(|(slope, &y)| *slope = scale(*slope, y));
                }
            }
            (Role::Probability, Some(standard @ (Standard::Normal | Standard::Logistic))) => {
                let sign = if flags[0][0] != 0.0 { 1.0 } else { -1.0 };
                for (i, (slope, &y)) in out.iter_mut().zip(results).enumerate() {
                    let [x, location, scale] = [0, 1, 2].map(|k| recycled(data[k], i));
                    let z = (x - location) / scale;
                    let by_z = match standard {
                        Standard::Logistic if !is_log && y < 0.999 => Some(y * (1.0 - y)),
                        _ => standard.slope(z, is_log.then_some(y)),
                    };
                    *slope = sign * by_z.unwrap_or(f64::NAN) * [1.0, -1.0, -z][wrt] / scale;
                }
            }
            _ => return false,
        }
        true
    }
}
