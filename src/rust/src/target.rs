//! Reads what R's `target_spec()` made of `density` or `log_density`.

use crate::args::Args;
use crate::session::Session;
use carlo_engine::Result;
use carlo_engine::distribution::Target;
use carlo_engine::stream::Runner;

pub fn read(spec: &Args, session: &Session, runner: &Runner) -> Result<Target> {
    if let Ok(dist) = spec.record("dist") {
        return crate::distribution::read(&dist, session, runner).map(Target::from_distribution);
    }
    let function = session.user_fn(&spec.record("f")?)?;
    Ok(match spec.text("label")?.as_str() {
        "pmf" => Target::from_masses(function),
        _ => Target::from_function(function, spec.flag("log")?),
    })
}
