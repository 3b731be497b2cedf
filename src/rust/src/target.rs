//! Reads what R's `target_spec()` made of `density`, `log_density` or `pmf`.

use crate::args::Args;
use crate::distribution::DistSpec;
use crate::session::Session;
use crate::settings::{choices, settings};
use carlo_engine::distribution::Target;
use carlo_engine::runner::Runner;
use carlo_engine::{Result, invalid};

settings! {
    /// It has one of `dist` and `f`.
    pub struct TargetSpec {
        dist: Option<DistSpec>,
        /// From `user_function()`.
        f: Option<Args>,
        role: Role = "label",
    }
}

/// The argument through which the user gave the target.
enum Role {
    Density,
    LogDensity,
    Masses,
}

choices!(Role { "density" => Density, "log_density" => LogDensity, "pmf" => Masses });

pub fn read(spec: &Args, session: &Session, runner: &Runner) -> Result<Target> {
    spec.read::<TargetSpec>()?.build(session, runner)
}

impl TargetSpec {
    pub fn build(self, session: &Session, runner: &Runner) -> Result<Target> {
        let function = match (self.dist, self.f) {
            (Some(dist), None) => {
                return dist.build(session, runner).map(Target::from_distribution);
            }
            (None, Some(f)) => session.user_fn(&f)?,
            _ => return Err(invalid!("The density is damaged. Make the object again.")),
        };
        Ok(match self.role {
            Role::Density => Target::from_function(function, false),
            Role::LogDensity => Target::from_function(function, true),
            Role::Masses => Target::from_masses(function),
        })
    }
}
