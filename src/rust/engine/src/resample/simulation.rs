//! Data sets that are simulated rather than resampled.

use super::{Pool, Resampler, Scheme, Statistic};
use crate::distribution::{Distribution, Sampler};
use crate::error::Result;
use crate::host::Context;

/// The statistic takes `size` points from a distribution, laid end to end.
pub struct Draws {
    pub distribution: Box<dyn Distribution>,
    pub size: usize,
}

impl Scheme for Draws {
    fn resampler(&self) -> Box<dyn Resampler + '_> {
        let (sampler, count) = (self.distribution.sampler(), self.size * self.distribution.dim());
        Box::new(Drawer { sampler, count, pool: Pool::default() })
    }
}

struct Drawer<'a> {
    sampler: Box<dyn Sampler + 'a>,
    count: usize,
    pool: Pool,
}

impl Resampler for Drawer<'_> {
    fn restart(&mut self, _: u64) {
        self.pool.empty();
    }

    fn replicate(&mut self, statistic: &mut Statistic, cx: &mut Context) -> Result<()> {
        let points = self.pool.take(self.count, |out| self.sampler.draw(out, cx))?;
        statistic.record_at(points, cx)
    }
}

/// The statistic takes nothing, and simulates its own data.
pub struct Unaided;

impl Scheme for Unaided {
    fn resampler(&self) -> Box<dyn Resampler + '_> {
        Box::new(Unaided)
    }
}

impl Resampler for Unaided {
    fn restart(&mut self, _: u64) {}

    fn replicate(&mut self, statistic: &mut Statistic, cx: &mut Context) -> Result<()> {
        statistic.record(&mut [], cx)
    }
}
