//! Finds the peaks of an estimand's score along a line, by the scan that `mc_dist()` uses.

use super::estimand::Estimand;
use crate::error::Result;
use crate::exact::scan::{Domain, Effort, LogFunction, Scan};
use crate::host::Context;

/// The points `origin + t * direction`, for `t` in `domain`.
pub struct Line {
    pub origin: Vec<f64>,
    pub direction: Vec<f64>,
    pub domain: Domain,
}

impl Line {
    fn point(&self, t: f64) -> impl Iterator<Item = f64> {
        let coordinates = self.origin.iter().zip(&self.direction).map(move |(x, dx)| x + t * dx);
        coordinates.map(|x| if self.domain.is_whole { x.round() } else { x })
    }
}

/// The points of `line` at which the score has a local maximum, laid end to end. With `is_thorough`
/// the scan is as fine as that of `mc_dist()`.
pub fn peaks_along(
    estimand: &Estimand,
    line: &Line,
    is_thorough: bool,
    cx: &mut Context,
) -> Result<Vec<f64>> {
    let score: LogFunction = Box::new(|ts, out, cx| {
        let points: Vec<f64> = ts.iter().flat_map(|&t| line.point(t)).collect();
        estimand.scores(&points, out, cx)
    });
    let effort = if is_thorough { Effort::Thorough } else { Effort::Light };
    let mut scan = Scan::new(score, line.domain.clone(), effort, cx)?;
    scan.refine(cx)?;
    Ok(scan.peaks.iter().flat_map(|peak| line.point(peak.x)).collect())
}
