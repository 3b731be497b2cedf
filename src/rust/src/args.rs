//! The named list of arguments that R passes to a job.

use crate::settings::{Field, Setting};
use carlo_engine::Result;
use extendr_api::prelude::*;

pub struct Args(Robj);

impl Args {
    pub fn new(list: Robj) -> Self {
        Self(list)
    }

    pub fn as_robj(&self) -> &Robj {
        &self.0
    }

    /// The whole list as a type that [`settings!`](crate::settings::settings) declared.
    pub fn read<T: Setting>(&self) -> Result<T> {
        T::read(Field::new(&self.0, "settings"))
    }
}
