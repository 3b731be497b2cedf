//! The bridge: the only Rust that touches R.
//!
//! R's `run_job()` names a job and passes its checked arguments. Whatever happens, the outcome
//! goes back as a value and R raises any condition, so no R jump crosses a Rust frame that owns
//! anything, and no message is ever used as a format string.

mod allocator;
mod args;
mod convert;
mod distribution;
mod fitted;
mod held;
mod jobs;
mod language;
mod lookup;
mod masks;
mod memory;
mod quick;
mod running_r;
mod session;
mod settings;
mod survey;
mod sys;
mod target;
mod unwind;
mod world;

use args::Args;
use carlo_engine::{Error, invalid};
use extendr_api::prelude::*;
use session::Session;

/// Runs the job called `name`, and says how it ended in a list that `run_job()` reads.
#[extendr]
fn job(name: &str, args: Robj, control: Robj) -> List {
    held::release_abandoned();
    allocator::restore_reserve();
    let token = unwind::Token::new();
    let outcome = unwind::catch_panic(|| {
        let job = jobs::find(name).ok_or_else(|| invalid!("There is no job called `{name}`."))?;
        let session = Session::new(&token, Args::new(control), &args)?;
        let runner = session.runner();
        let value = job(&Args::new(args), &session, &runner);
        Ok((value, session.report(&runner)))
    });
    let (value, report) = outcome.unwrap_or_else(|error| (Err(error), Robj::from(())));
    match value {
        _ if token.has_jump() => list!(jump = token.as_robj()),
        Ok(value) => list!(value = value, report = report),
        Err(Error::Invalid(message)) => list!(error = *message),
        Err(Error::Share(bytes)) => list!(share = Raw::from_bytes(&bytes), report = report),
        Err(error) => list!(error = format!("carlo stopped unexpectedly ({error:?}).")),
    }
}

/// The cores that CPU affinity and container quotas leave to this process.
#[extendr]
fn available_cores() -> f64 {
    std::thread::available_parallelism().map_or(1.0, |cores| cores.get() as f64)
}

extendr_module! {
    mod carlo;
    fn available_cores;
    fn job;
    use masks;
    use world;
}
