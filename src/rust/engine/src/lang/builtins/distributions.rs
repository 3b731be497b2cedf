//! `d*()`, `p*()` and `q*()` for base R's families.

use super::elementwise::{Elementwise, MAX_ARITY, recycled};
use super::tails::{self, TailFunction};
use super::{Entry, Miss, Outcome, require};
use crate::families::{Family, Law};
use crate::host::Context;
use crate::special::{Tail, times};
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
    /// For `p*()` or `q*()`, unless only R has it.
    tail_function: Option<TailFunction>,
}

impl Distribution {
    pub fn new(role: Role, family: &'static dyn Family, constants: Option<&[f64]>) -> Self {
        let (is_discrete, has_density) = (family.is_discrete(), family.has_density());
        let is_prepared = role == Role::Density && has_density && !is_discrete;
        let tail_function = tails::find(family.name(), family.parameters())
            .map(|[cdf, quantile]| if role == Role::Probability { cdf } else { quantile });
        let law = constants
            .filter(|_| is_prepared)
            .and_then(|constants| family.law(constants))
            .map(Arc::from);
        Self { role, family, is_discrete, has_density, law, tail_function }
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

    fn is(&self, role: Role, family: &str) -> bool {
        self.role == role && self.family.name() == family
    }

    #[inline]
    fn tail(&self, args: &[f64]) -> Outcome<f64> {
        let (function, [x, parameters @ .., is_lower, is_log]) = (self.tail_function, args) else {
            return Err(Miss::Defer);
        };
        let tail = Tail { is_lower: *is_lower != 0.0, is_log: *is_log != 0.0 };
        match function.and_then(|function| function(*x, parameters, tail)) {
            Some(y) if !y.is_nan() => Ok(y),
            _ if x.is_nan() => Ok(missing_if_any(args.iter().copied())),
            _ => Err(Miss::Defer),
        }
    }

    /// The derivative of a continuous family's `p*()` or `q*()`, whose value is `y`. Only the
    /// normal and the logistic have one for their parameters, which shift and scale them.
    fn tail_slope(&self, point: &[f64], tail: Tail, y: f64, wrt: usize) -> f64 {
        let (x, p) = if self.role == Role::Probability { (point[0], y) } else { (y, point[0]) };
        let by_x = if self.is(Role::Probability, "logis") && !tail.is_log && p < 0.999 {
            p * (1.0 - p) / point[2]
        } else {
            (self.family.density(x, &point[1..], true) - if tail.is_log { p } else { 0.0 }).exp()
        };
        let by_x = if tail.is_lower { by_x } else { -by_x };
        match (self.role, wrt) {
            // A distribution with no spread has no density at its quantile.
            (Role::Quantile, _) if by_x == 0.0 && point[1..].contains(&0.0) => f64::NAN,
            (Role::Quantile, _) => 1.0 / by_x,
            (_, 0) => by_x,
            (_, 1) => -by_x,
            _ => -times(by_x, (x - point[1]) / point[2]),
        }
    }
}

/// A NaN result is `NA` exactly when an argument is.
fn missing_if_any(mut args: impl Iterator<Item = f64>) -> f64 {
    if args.any(is_na) { NA } else { f64::NAN }
}

impl Elementwise for Distribution {
    fn shortcut(&self) -> Option<DensityShortcut> {
        if self.is(Role::Density, "norm") {
            Some(DensityShortcut::Normal)
        } else {
            self.law.clone().map(DensityShortcut::Law)
        }
    }

    fn distribution(&self) -> Option<(Role, &'static dyn Family)> {
        Some((self.role, self.family))
    }

    fn flags(&self) -> usize {
        self.role.flags().len()
    }

    #[inline]
    fn one(&self, args: &[f64], _: &Context) -> Outcome<f64> {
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
        self.tail(args)
    }

    fn many(&self, args: &[&[f64]], out: &mut [f64], is_loose: bool, cx: &Context) -> Outcome {
        let (data, flags) = args.split_at(args.len() - self.flags());
        require(flags.iter().all(|flag| flag.len() == 1))?;
        let is_log = flags[flags.len() - 1][0] != 0.0;
        // Masses are often compared with each other, so each must be what it would be alone.
        let is_compared = self.is_discrete && !is_log && !is_loose;
        match self.role {
            Role::Density if !is_compared => {
                self.check_counts(data[0])?;
                match &self.law {
                    Some(law) if data[0].len() == out.len() => law.densities(data[0], is_log, out),
                    _ => self.family.densities(data, is_log, out),
                }
            }
            _ if is_loose && self.is(Role::Probability, "logis") && data[1..] == [[0.0], [1.0]] => {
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
            _ => {
                let mut point = [0.0; MAX_ARITY];
                for (i, y) in out.iter_mut().enumerate() {
                    point.iter_mut().zip(args).for_each(|(x, arg)| *x = recycled(arg, i));
                    *y = self.one(&point[..args.len()], cx)?;
                }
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
        match self.role {
            _ if wrt >= data.len() => out.fill(0.0),
            Role::Density => {
                if !self.has_density || !self.family.log_density_slopes(data, wrt, out) {
                    return false;
                }
                if !is_log {
                    let scale = |slope: f64, y: f64| if y == 0.0 { 0.0 } else { slope * y };
                    out.iter_mut().zip(results).for_each(|(slope, &y)| *slope = scale(*slope, y));
                }
            }
            _ if self.is_discrete || !self.has_density => return false,
            _ if wrt == 0
                || ["norm", "logis"].iter().any(|name| self.is(Role::Probability, name)) =>
            {
                let (tail, mut point) =
                    (Tail { is_lower: flags[0][0] != 0.0, is_log }, [0.0; MAX_ARITY]);
                for (i, (slope, &y)) in out.iter_mut().zip(results).enumerate() {
                    point.iter_mut().zip(data).for_each(|(x, arg)| *x = recycled(arg, i));
                    *slope = self.tail_slope(&point[..data.len()], tail, y, wrt);
                }
            }
            _ => return false,
        }
        true
    }
}
