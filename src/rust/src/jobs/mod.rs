//! The jobs that R can ask for. Each converts its arguments, calls the engine and returns a named
//! list.

mod compile;
mod diagnose;
mod draw;
mod estimate;
mod evaluate;
mod exact;
mod generate;
mod mcmc;
mod resample;
mod study;

use crate::args::Args;
use crate::session::Session;
use carlo_engine::Result;
use carlo_engine::runner::Runner;
use extendr_api::Robj;

pub type Job = fn(&Args, &Session, &Runner) -> Result<Robj>;

/// Each module's jobs, by the names that `run_job()` uses.
#[rustfmt::skip]
const JOBS: &[&[(&str, Job)]] = &[
    diagnose::JOBS,
    draw::JOBS,
    estimate::JOBS,
    compile::JOBS,
    evaluate::JOBS,
    resample::JOBS,
    study::JOBS,
    generate::JOBS,
    mcmc::JOBS,
    exact::JOBS,
];

pub fn find(name: &str) -> Option<Job> {
    JOBS.iter().copied().flatten().find(|(known, _)| *known == name).map(|&(_, job)| job)
}
