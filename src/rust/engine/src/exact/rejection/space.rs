//! The supremum of the ratio in several dimensions, by climbing from the best of many points.
//!
//! Steps are multiples of the difference between two pilot draws, as in differential evolution
//! (Storn and Price 1997). They need no gradient, follow the proposal's shape, and keep to any
//! plane that it lives on.

use super::Rejection;
use super::bound::{Highest, unbounded};
use super::ratio::{Pilot, Ratio};
use crate::error::Result;
use crate::host::Context;
use crate::invalid;
use crate::numeric::floats::sort_by_number;

const CLIMBERS: usize = 8;
const MOST_ROUNDS: usize = 400;
/// The factors by which some pilot draws are moved away from the centre, to try the tails.
const STRETCHES: [f64; 5] = [2.0, 4.0, 8.0, 64.0, 4096.0];
const STRETCHED_POINTS: usize = 256;
/// The pilot samples tried before the target is taken to be out of the proposal's reach.
const MOST_PILOTS: usize = 128;

#[derive(Clone)]
struct Climber {
    point: Vec<f64>,
    height: f64,
    stride: f64,
}

pub fn search(
    rejection: &Rejection,
    pilot: &Pilot,
    violation: Option<&Highest>,
    cx: &mut Context,
) -> Result<Highest> {
    let mut space = Space { ratio: Ratio::new(rejection), pilot, dim: rejection.proposal.dim() };
    let is_discrete = rejection.proposal.is_discrete();
    let mut climbers = Vec::new();
    match violation {
        Some(violation) => space.recruit(&mut climbers, &violation.point, &[violation.log_ratio]),
        None => space.recruit(&mut climbers, &pilot.points, &pilot.log_ratios),
    }
    let mut others = match rejection.domains[..] {
        [ref domain] => domain.hints.clone(),
        _ if is_discrete || violation.is_some() => Vec::new(),
        _ => space.stretched(),
    };
    for _ in 0..if rejection.target.is_compiled() { MOST_PILOTS } else { MOST_PILOTS / 4 } {
        let heights = space.heights(&others, cx)?;
        space.recruit(&mut climbers, &others, &heights);
        if !climbers.is_empty() {
            break;
        }
        others.resize(pilot.points.len(), 0.0);
        space.ratio.proposal.draw(&mut others, cx)?;
    }
    if !is_discrete {
        space.climb(&mut climbers, cx)?;
    }
    let best = climbers.iter().max_by(|a, b| a.height.total_cmp(&b.height)).ok_or_else(|| {
        invalid!(
            "The acceptance rate is hopeless: the target was zero at every proposal tried. Choose \
             a proposal closer to the target, or give `log_density` if it underflows."
        )
    })?;
    let highest = space.ratio.candidate_at(&best.point, cx)?;
    match best.height.is_infinite() || (!is_discrete && space.is_running_off(best, cx)?) {
        true => Err(unbounded(&highest)),
        false => Ok(highest),
    }
}

struct Space<'a> {
    ratio: Ratio<'a>,
    pilot: &'a Pilot,
    dim: usize,
}

impl Space<'_> {
    /// The log ratio, which is left unknown where the proposal cannot go.
    fn heights(&mut self, points: &[f64], cx: &mut Context) -> Result<Vec<f64>> {
        let [target, proposal] = self.ratio.survey(points, cx)?;
        let height =
            |(f, g): (f64, f64)| if g.is_finite() { self.pilot.judge(f, g) } else { f64::NAN };
        Ok(target.into_iter().zip(proposal).map(height).collect())
    }

    /// Adds the highest of `points` to the climbers.
    fn recruit(&self, climbers: &mut Vec<Climber>, points: &[f64], heights: &[f64]) {
        let mut order: Vec<usize> = (0..heights.len()).filter(|&i| heights[i] > f64::MIN).collect();
        sort_by_number(&mut order, |&i| -heights[i]);
        climbers.extend(order.iter().take(CLIMBERS).map(|&i| {
            let point = points[i * self.dim..][..self.dim].to_vec();
            Climber { point, height: heights[i], stride: 0.25 }
        }));
    }

    fn stretched(&self) -> Vec<f64> {
        let mut points = Vec::new();
        for factor in STRETCHES {
            for point in self.pilot.points.chunks(self.dim).take(STRETCHED_POINTS) {
                let start = points.len();
                points.extend(
                    point.iter().zip(&self.pilot.centre).map(|(x, c)| c + factor * (x - c)),
                );
                self.ratio.keep_inside(&mut points[start..]);
            }
        }
        points
    }

    fn climb(&mut self, climbers: &mut [Climber], cx: &mut Context) -> Result<()> {
        let (dim, pilot) = (self.dim, self.pilot);
        let tries = 2 * (2 + dim.min(14));
        for _ in 0..MOST_ROUNDS {
            let is_moving =
                |climber: &&mut Climber| climber.stride > 1e-9 && climber.height.is_finite();
            let mut moving: Vec<&mut Climber> = climbers.iter_mut().filter(is_moving).collect();
            let mut points = Vec::new();
            for climber in &moving {
                for _ in 0..tries / 2 {
                    let mut pick = || {
                        let index = cx.stream.below(pilot.log_ratios.len() as u64) as usize;
                        &pilot.points[index * dim..][..dim]
                    };
                    let (a, b) = (pick(), pick());
                    for stride in [climber.stride, -climber.stride] {
                        let start = points.len();
                        points.extend((0..dim).map(|j| climber.point[j] + stride * (a[j] - b[j])));
                        self.ratio.keep_inside(&mut points[start..]);
                    }
                }
            }
            if points.is_empty() {
                break;
            }
            let heights = self.heights(&points, cx)?;
            for (k, climber) in moving.iter_mut().enumerate() {
                let gains =
                    (k * tries..(k + 1) * tries).filter(|&i| heights[i] > climber.height + 1e-9);
                match gains.max_by(|&a, &b| heights[a].total_cmp(&heights[b])) {
                    Some(i) => {
                        climber.point.copy_from_slice(&points[i * dim..][..dim]);
                        (climber.height, climber.stride) = (heights[i], 1.5 * climber.stride);
                    }
                    None => climber.stride *= 0.5,
                }
            }
        }
        Ok(())
    }

    /// Whether the ratio rises unchecked along the ray to a climber that is far out, and beyond it
    /// goes on rising or can no longer be told.
    fn is_running_off(&mut self, climber: &Climber, cx: &mut Context) -> Result<bool> {
        let Pilot { centre, scale, .. } = self.pilot;
        let offsets: Vec<f64> = climber.point.iter().zip(centre).map(|(x, c)| x - c).collect();
        if offsets.iter().zip(scale).all(|(offset, scale)| offset.abs() < 12.0 * scale) {
            return Ok(false);
        }
        let along = |share: f64| centre.iter().zip(&offsets).map(move |(c, o)| c + share * o);
        let mut points: Vec<f64> = [0.25, 0.5, 1.0, 1.01].into_iter().flat_map(along).collect();
        points.chunks_mut(self.dim).for_each(|point| self.ratio.keep_inside(point));
        let h = self.heights(&points, cx)?;
        let is_unchecked = h[2] - h[1] > 0.01 && h[2] - h[1] > 0.95 * (h[1] - h[0]);
        Ok(is_unchecked && (h[3].is_nan() || h[3] > h[2]))
    }
}
