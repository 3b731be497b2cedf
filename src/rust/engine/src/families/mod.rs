//! Base R's families of distributions, one to a file. Each serves `mc_r*()`, `mc_dist()` and
//! compiled `r*()` and `d*()` calls.

// Indexing fixed arrays is the form that the compiler vectorises most reliably.
#![allow(clippy::needless_range_loop)]

mod algorithm;
mod alias;
mod beta;
mod binom;
mod cauchy;
mod chisq;
mod columns;
mod conventions;
mod counts;
mod definition;
mod dirichlet;
mod exp;
mod f;
mod gamma;
pub mod generate;
mod geom;
mod hyper;
pub mod indices;
mod lnorm;
mod logis;
mod multinom;
mod mvnorm;
mod nbinom;
mod norm;
mod pois;
mod signrank;
pub mod sources;

mod t;
mod truncnorm;
mod unif;
mod weibull;
mod wilcox;
mod wishart;

pub use algorithm::HEAD;
pub use alias::AliasTable;
pub use conventions::set_count_tolerance;
pub use dirichlet::Dirichlet;
pub use multinom::Multinomial;
pub use mvnorm::{Factor, MultivariateT};
pub use truncnorm::TruncatedNormal;
pub use wishart::Wishart;

use crate::stream::Stream;

/// Told of work done, as [`crate::host::Context::tick`] is, so that a long draw can be interrupted.
pub type Tick<'a> = &'a mut dyn FnMut(usize) -> crate::Result<()>;

/// A family in one parameterisation.
///
/// Parameters come in the order of [`Family::parameters`]. Wherever they are invalid, missing or
/// at a boundary, the answer is base R's: NaN where R gives NaN or NA.
pub trait Family: Sync {
    /// What follows `r`, `d`, `p` and `q` in base R's function names.
    fn name(&self) -> &'static str;

    /// Base R's names for the parameters.
    fn parameters(&self) -> &'static [&'static str];

    /// Whether draws are whole numbers.
    fn is_discrete(&self) -> bool;

    /// Whether base R returns draws as integers when they fit. `rnbinom(mu =)` does not.
    fn draws_integers(&self) -> bool;

    /// Does the set-up for fixed parameters, or gives `None` if they are invalid.
    fn law(&self, parameters: &[f64]) -> Option<Box<dyn Law>>;

    /// One draw, for parameters that change from draw to draw. It allocates nothing.
    fn draw(&self, parameters: &[f64], stream: &mut Stream) -> f64;

    /// A draw for each element of `out`. Each of `parameters` has length one or is as long as
    /// `out`. A shorter `out` gets a prefix of what a longer one gets.
    fn draw_each(&self, parameters: &[&[f64]], stream: &mut Stream, out: &mut [f64]);

    /// Roughly the nanoseconds that a draw takes, for [`crate::host::Context::tick`]. Only the
    /// rank statistics have no bound.
    fn draw_cost(&self, parameters: &[f64]) -> usize;

    /// Whether the densities are native. If not they are NaN, and callers must ask R.
    fn has_density(&self) -> bool;

    /// The density or mass at `x`, or its logarithm.
    fn density(&self, x: f64, parameters: &[f64], log: bool) -> f64;

    /// [`Self::density`] for each element of `out`. `args` holds `x` and then the parameters,
    /// each of length one or as long as `out`.
    fn densities(&self, args: &[&[f64]], log: bool, out: &mut [f64]);

    /// The derivative of the log density with respect to `args[wrt]`, laid out as for
    /// [`Self::densities`]; zero for an argument that is a count. False if there is no formula.
    fn log_density_slopes(&self, args: &[&[f64]], wrt: usize, out: &mut [f64]) -> bool;
}

/// [`Family::draw`] for one place in a loop, with what can be settled beforehand.
pub enum Drawer {
    Fixed(Box<dyn Law>),
    /// The commonest family, which is inlined.
    Normal,
    Varying(&'static dyn Family),
}

impl Drawer {
    /// `constants` are the parameters, if they never change.
    pub fn new(family: &'static dyn Family, constants: Option<&[f64]>) -> Self {
        match constants.and_then(|constants| family.law(constants)) {
            Some(law) => Self::Fixed(law),
            None if family.name() == "norm" => Self::Normal,
            None => Self::Varying(family),
        }
    }

    /// `parameter` gives each of three, of which those beyond the family's are ignored.
    #[inline(always)]
    pub fn draw(&self, parameter: impl Fn(usize) -> f64, stream: &mut Stream) -> f64 {
        match self {
            Self::Fixed(law) => law.draw(stream),
            Self::Normal => {
                definition::regime::<norm::Normal>([parameter(0), parameter(1), 0.0]).draw(stream)
            }
            Self::Varying(family) => family.draw(&[0, 1, 2].map(parameter), stream),
        }
    }
}

/// A member of a family, set up for its parameters.
pub trait Law: Send + Sync {
    fn draw(&self, stream: &mut Stream) -> f64;

    /// Fills `out` with draws, in blocks. From the same stream, a shorter `out` gets a prefix of
    /// what a longer one gets.
    fn fill(&self, stream: &mut Stream, out: &mut [f64]);

    /// As [`Self::fill`], for a law that will give many thousands of draws in all. A discrete law
    /// then builds its table at once, where `fill` waits until one slice is long enough to repay it.
    fn fill_many(&self, stream: &mut Stream, out: &mut [f64]) {
        self.fill(stream, out);
    }

    /// The draws after which [`Self::fill_many`] has repaid any table that it builds.
    fn many(&self) -> usize {
        0
    }

    /// The density or mass at `x`, or its logarithm.
    fn density(&self, x: f64, log: bool) -> f64;

    /// [`Self::density`] at each of `xs`.
    fn densities(&self, xs: &[f64], log: bool, out: &mut [f64]);
}

pub static FAMILIES: &[&dyn Family] = &[
    &unif::Uniform,
    &norm::Normal,
    &exp::Exponential,
    &gamma::Gamma,
    &beta::Beta,
    &beta::NoncentralBeta,
    &chisq::ChiSquared,
    &chisq::NoncentralChiSquared,
    &t::StudentT,
    &t::NoncentralT,
    &f::FisherF,
    &f::NoncentralF,
    &cauchy::Cauchy,
    &logis::Logistic,
    &lnorm::LogNormal,
    &weibull::Weibull,
    &binom::Binomial,
    &pois::Poisson,
    &geom::Geometric,
    &nbinom::NegativeBinomial,
    &nbinom::NegativeBinomialByMean,
    &hyper::Hypergeometric,
    &signrank::SignedRank,
    &wilcox::RankSum,
];

/// The family with this name and these parameters, such as `("nbinom", ["size", "mu"])`.
pub fn family(name: &str, parameters: &[&str]) -> Option<&'static dyn Family> {
    FAMILIES.iter().copied().find(|known| known.name() == name && known.parameters() == parameters)
}

#[cfg(test)]
mod tests;
