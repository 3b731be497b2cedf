//! Base R's families of distributions, one to a file. Each serves `mc_r*()`, `mc_dist()` and
//! compiled `r*()` and `d*()` calls.

use crate::stream::Stream;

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

    /// Does the set-up for fixed parameters, or gives `None` if they are invalid.
    fn law(&self, parameters: &[f64]) -> Option<Box<dyn Law>>;

    /// One draw, for parameters that change from draw to draw. It allocates nothing.
    fn draw(&self, parameters: &[f64], stream: &mut Stream) -> f64;

    /// The density or mass at `x`, or its logarithm.
    fn density(&self, x: f64, parameters: &[f64], log: bool) -> f64;

    /// [`Self::density`] for each element of `out`. `args` holds `x` and then the parameters,
    /// each of length one or as long as `out`.
    fn densities(&self, args: &[&[f64]], log: bool, out: &mut [f64]);

    /// The derivative of the log density with respect to `args[wrt]`, laid out as for
    /// [`Self::densities`]; zero for an argument that is a count. False if there is no formula.
    fn log_density_slopes(&self, args: &[&[f64]], wrt: usize, out: &mut [f64]) -> bool;
}

/// A member of a family, set up for its parameters.
pub trait Law: Send + Sync {
    fn draw(&self, stream: &mut Stream) -> f64;

    /// Fills `out` with draws, in blocks. From the same stream, a shorter `out` gets a prefix of
    /// what a longer one gets.
    fn fill(&self, stream: &mut Stream, out: &mut [f64]);

    /// The density or mass at `x`, or its logarithm.
    fn density(&self, x: f64, log: bool) -> f64;

    /// [`Self::density`] at each of `xs`.
    fn densities(&self, xs: &[f64], log: bool, out: &mut [f64]);
}

pub static FAMILIES: &[&dyn Family] = &[];

/// The family with this name and these parameters, such as `("nbinom", ["size", "mu"])`.
pub fn family(name: &str, parameters: &[&str]) -> Option<&'static dyn Family> {
    FAMILIES.iter().copied().find(|known| known.name() == name && known.parameters() == parameters)
}
