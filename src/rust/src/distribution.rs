//! Reads what R's `dist_spec()` made of an `mc_dist`.

use crate::args::Args;
use crate::fitted::FittedSpec;
use crate::session::Session;
use crate::settings::settings;
use crate::target::TargetSpec;
use carlo_engine::distribution::{
    Distribution, ExtraFamily, Finite, Independent, Inverse, Mixture, Multivariate, Named, Paired,
    QuantileFunction, Tabulated, Truncated, UserSampler, Window,
};
use carlo_engine::families::{self, Family};
use carlo_engine::runner::Runner;
use carlo_engine::{Result, invalid};
use extendr_api::prelude::*;

settings! {
    /// `lower` and `upper` bound the support, and a `log_total` is the logarithm of what a function
    /// integrated to, or of the probability that truncation kept.
    pub enum DistSpec by "kind" {
        /// A member of one of base R's families.
        "family" => Family(Member),
        "truncated" => Truncated(Member, WindowSpec),
        /// A member of a family that base R lacks.
        "extra" => Extra { family: String, parameters: Vec<f64> },
        "finite" => Finite { values: Vec<f64>, prob: Vec<f64> },
        "independent" => Independent { components: Vec<DistSpec> },
        "mixture" => Mixture { components: Vec<DistSpec>, weights: Vec<f64>, is_whole: bool = "whole" },
        /// The multivariate t or normal. `root` times its transpose is `sigma`.
        "elliptical" => Elliptical { mean: Vec<f64>, sigma: Vec<f64>, root: Vec<f64>, df: f64 },
        "dirichlet" => Dirichlet { alpha: Vec<f64> },
        "multinomial" => Multinomial { size: u64, prob: Vec<f64> },
        /// An interpolated inverse, with the `target` that it was built from if there is one.
        "table" => Table {
            pieces: Vec<f64>,
            target: Option<Box<TargetSpec>>,
            log_total: f64,
            is_whole: bool = "whole",
            has_density: bool,
            lower: f64,
            upper: f64,
        },
        /// The user's quantile function, used on the probabilities between `from` and `to`.
        "quantile" => Quantile {
            f: Args,
            from: f64,
            to: f64,
            is_discrete: bool = "discrete",
            has_density: bool,
            lower: f64,
            upper: f64,
        },
        /// The user's sampler, with its normalised density if there is one.
        "sampler" => Sampler {
            f: Args,
            target: Option<Box<TargetSpec>>,
            is_discrete: bool = "discrete",
            lower: Vec<f64>,
            upper: Vec<f64>,
        },
        "fitted" => Fitted(FittedSpec),
        /// Two accounts of one distribution: the first draws, and the second gives densities.
        "paired" => Paired { components: Box<[DistSpec; 2]> },
    }
}

settings! {
    pub struct Member {
        family: String,
        parameters: Vec<f64>,
        /// The same vector, for the names that tell a family's parameterisations apart.
        named_parameters: Robj = "parameters",
    }
}

settings! {
    /// See [`Window`].
    pub struct WindowSpec {
        lower: f64,
        upper: f64,
        is_lower_tail: bool = "lower_tail",
        log_before: f64,
        log_after: f64,
        log_total: f64,
    }
}

pub fn read(spec: &Args, session: &Session, runner: &Runner) -> Result<Box<dyn Distribution>> {
    spec.read::<DistSpec>()?.build(session, runner)
}

impl DistSpec {
    pub fn build(self, session: &Session, runner: &Runner) -> Result<Box<dyn Distribution>> {
        let build = |spec: Self| spec.build(session, runner);
        let build_all = |specs: Vec<Self>| specs.into_iter().map(build).collect::<Result<Vec<_>>>();
        let build_target = |spec: Option<Box<TargetSpec>>| {
            spec.map(|spec| spec.build(session, runner)).transpose()
        };
        Ok(match self {
            Self::Family(member) => Box::new(member.build()?),
            Self::Truncated(member, window) => {
                Box::new(Truncated::new(member.build()?, window.build()))
            }
            Self::Extra { family, parameters } => Box::new(ExtraFamily::new(&family, &parameters)?),
            Self::Finite { values, prob } => Box::new(Finite::new(values, prob)?),
            Self::Independent { components } => Box::new(Independent(build_all(components)?)),
            Self::Mixture { components, weights, is_whole } => {
                Box::new(Mixture::new(build_all(components)?, weights, is_whole)?)
            }
            Self::Elliptical { mean, sigma, root, df } => {
                let cx = &mut runner.context(session.key()?);
                Box::new(Multivariate::elliptical(mean, (&sigma, root), df, cx)?)
            }
            Self::Dirichlet { alpha } => Box::new(Multivariate::dirichlet(&alpha)?),
            Self::Multinomial { size, prob } => Box::new(Multivariate::multinomial(size, prob)?),
            Self::Table { pieces, target, log_total, is_whole, has_density, lower, upper } => {
                let inverse = Inverse::from_numbers(&pieces)?;
                let source = build_target(target)?.zip(Some(log_total));
                Box::new(Tabulated { inverse, is_whole, has_density, source, lower, upper })
            }
            Self::Quantile { f, from, to, is_discrete, has_density, lower, upper } => {
                let (function, range) = (session.user_fn(&f)?, (from, to));
                Box::new(QuantileFunction {
                    function,
                    range,
                    is_discrete,
                    has_density,
                    lower,
                    upper,
                })
            }
            Self::Sampler { f, target, is_discrete, lower, upper } => {
                let (function, density) = (session.user_fn(&f)?, build_target(target)?);
                Box::new(UserSampler { function, density, is_discrete, lower, upper })
            }
            Self::Fitted(fitted) => Box::new(fitted.build()?),
            Self::Paired { components } => {
                let [drawn, described] = *components;
                Box::new(Paired { drawn: build(drawn)?, described: build(described)? })
            }
        })
    }
}

impl Member {
    fn build(self) -> Result<Named> {
        Named::new(find_family(&self.family, &self.named_parameters)?, self.parameters)
    }
}

impl WindowSpec {
    fn build(self) -> Window {
        let Self { lower, upper, is_lower_tail, log_before, log_after, log_total } = self;
        Window {
            lower,
            upper,
            is_lower_tail,
            log_tails: [log_before, log_after],
            log_mass: log_total,
        }
    }
}

/// The family of base R's that has this name, and parameters named as `parameters` are.
pub fn find_family(name: &str, parameters: &Robj) -> Result<&'static dyn Family> {
    let names: Vec<&str> = parameters.names().into_iter().flatten().collect();
    families::family(name, &names)
        .ok_or_else(|| invalid!("There is no family \"{name}\" with parameters {names:?}."))
}
