//! Reads a proposal that R's `fitted_dist()` made.

use crate::settings::settings;
use carlo_engine::estimate::{Component, Fitted};
use carlo_engine::{Result, invalid};

settings! {
    pub struct FittedSpec {
        parts: Vec<Part>,
        lower: Vec<f64>,
        upper: Vec<f64>,
        is_discrete: bool = "discrete",
    }
}

settings! {
    /// See [`Component`].
    struct Part {
        weight: f64,
        location: Vec<f64>,
        factor: Vec<f64>,
        tails: Vec<f64>,
    }
}

impl FittedSpec {
    pub fn build(self) -> Result<Fitted> {
        let Self { parts, lower, upper, is_discrete } = self;
        let dim = lower.len();
        let fits = |part: &Part| {
            [part.location.len(), part.tails.len(), part.factor.len()] == [dim, dim, dim * dim]
        };
        if parts.is_empty() || upper.len() != dim || !parts.iter().all(fits) {
            return Err(invalid!("The fitted proposal is damaged. Fit it again."));
        }
        let component = |Part { weight, location, factor, tails }| Component {
            weight,
            location,
            factor,
            tails,
        };
        let components = parts.into_iter().map(component).collect();
        Ok(Fitted { components, lower, upper, is_discrete })
    }
}
