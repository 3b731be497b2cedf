//! Reads what R's `target_spec()` made of `density` or `log_density`.

use crate::args::Args;
use crate::session::Session;
use carlo_engine::Result;
use carlo_engine::distribution::Target;
use carlo_engine::stream::Runner;

pub fn read(spec: &Args, session: &Session, runner: &Runner) -> Result<Target> {
    match spec.record("dist") {
        Ok(dist) => {
            crate::distribution::read(&dist, session, runner).map(Target::from_distribution)
        }
        Err(_) => {
            Ok(Target::from_function(session.user_fn(&spec.record("f")?)?, spec.flag("log")?))
        }
    }
}
