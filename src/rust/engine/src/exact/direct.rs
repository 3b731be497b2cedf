//! Fills a matrix with draws, a unit of rows at a time.

use crate::distribution::Distribution;
use crate::error::{Result, try_filled};
use crate::host::Context;
use crate::runner::{Flow, Runner};
use crate::stream::Key;

/// Numbers drawn in a unit of work.
const UNIT: usize = 1 << 13;
/// The fewest rows in a unit, so that wide points are still drawn many at a time.
const FEWEST_ROWS: usize = 16;

/// R's column-major matrix, filled from the top with points laid end to end.
pub struct Rows<'a> {
    columns: &'a mut [f64],
    width: usize,
    filled: usize,
}

impl<'a> Rows<'a> {
    pub fn new(columns: &'a mut [f64], width: usize) -> Self {
        Self { columns, width, filled: 0 }
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn capacity(&self) -> usize {
        self.columns.len() / self.width
    }

    pub fn missing(&self) -> usize {
        self.capacity() - self.filled
    }

    pub fn clear(&mut self) {
        self.filled = 0;
    }

    /// Adds as many of `points` as there is room for, and says whether more are wanted.
    pub fn push(&mut self, points: &[f64]) -> Flow {
        let (capacity, count) = (self.capacity(), self.missing().min(points.len() / self.width));
        if self.width == 1 {
            self.columns[self.filled..][..count].copy_from_slice(&points[..count]);
        } else {
            for j in 0..self.width {
                let column = &mut self.columns[j * capacity + self.filled..][..count];
                let rows = points.chunks_exact(self.width);
                column.iter_mut().zip(rows).for_each(|(x, point)| *x = point[j]);
            }
        }
        self.filled += count;
        if self.missing() > 0 { Flow::Continue } else { Flow::Stop }
    }

    /// Fills every row by `make`, which writes points end to end. A row takes `cost` draws.
    pub fn fill<S>(
        &mut self,
        cost: usize,
        runner: &Runner,
        key: Key,
        setup: impl Fn() -> S + Sync,
        make: impl Fn(&mut S, &mut [f64], &mut Context) -> Result<()> + Sync,
    ) -> Result<()> {
        let (total, width) = (self.capacity(), self.width);
        let unit_rows = (UNIT / cost.max(width)).max(FEWEST_ROWS);
        let work = |state: &mut S, unit: u64, cx: &mut Context| {
            let rows = unit_rows.min(total - unit as usize * unit_rows);
            let mut points = try_filled(0.0, rows * width)?;
            make(state, &mut points, cx).map(|()| points)
        };
        let units = 0..total.div_ceil(unit_rows) as u64;
        runner.run(key, units, setup, work, |_, points| Ok(self.push(&points)))
    }
}

/// Draws by the distribution's own method.
pub fn draw(from: &dyn Distribution, rows: &mut Rows, runner: &Runner, key: Key) -> Result<()> {
    rows.fill(1, runner, key, || from.sampler(), |sampler, points, cx| sampler.draw(points, cx))
}
