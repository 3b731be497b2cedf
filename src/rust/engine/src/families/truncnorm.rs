//! The truncated normal distribution, by rejection from a normal, a uniform or an exponential
//! (Robert 1995, "Simulation of truncated normal variables"). About half of the proposals or more
//! are accepted, however far out the interval lies.

use crate::stream::Stream;

/// Draws are `origin + step * t`, so that those near a far bound keep their precision.
#[derive(Clone, Copy, Debug)]
pub struct TruncatedNormal {
    origin: f64,
    step: f64,
    lower: f64,
    upper: f64,
    proposal: Proposal,
}

/// `start` is the standardised bound that is nearer the mean, and `width` the interval's.
#[derive(Clone, Copy, Debug)]
enum Proposal {
    Point,
    Normal { from: f64, to: f64 },
    Uniform { start: f64, width: f64 },
    Exponential { scale: f64, width: f64 },
}

impl TruncatedNormal {
    /// `None` if a parameter is NaN or invalid, or the interval holds no number.
    #[inline]
    pub fn new(mean: f64, sd: f64, lower: f64, upper: f64) -> Option<Self> {
        let is_valid = mean.is_finite() && sd.is_finite() && sd >= 0.0 && lower <= upper;
        if !is_valid || lower == f64::INFINITY || upper == f64::NEG_INFINITY {
            return None;
        }
        let law = |origin, step, proposal| Some(Self { origin, step, lower, upper, proposal });
        if sd == 0.0 {
            return law(mean, 0.0, Proposal::Point).filter(|_| (lower..=upper).contains(&mean));
        }
        // Halves, because the difference of two finite numbers can overflow.
        let standard = |from: f64, to: f64| (0.5 * to - 0.5 * from) / sd * 2.0;
        let (from, to, width) =
            (standard(mean, lower), standard(mean, upper), standard(lower, upper));
        let (start, bound, step) = if from >= -to { (from, lower, sd) } else { (-to, upper, -sd) };
        if start < 0.0 && width >= 2.0 {
            return law(mean, sd, Proposal::Normal { from, to });
        }
        if width == 0.0 || start == f64::INFINITY {
            return law(bound, 0.0, Proposal::Point);
        }
        let rate = if start > 1e9 { start } else { 0.5 * (start + (start * start + 4.0).sqrt()) };
        if start < 0.0 || width * rate < 1.2 {
            law(bound, step, Proposal::Uniform { start, width })
        } else {
            law(bound, step, Proposal::Exponential { scale: 1.0 / rate, width })
        }
    }

    #[inline]
    pub fn draw(&self, stream: &mut Stream) -> f64 {
        loop {
            let (t, is_accepted) = match self.proposal {
                Proposal::Point => (0.0, true),
                Proposal::Normal { from, to } => {
                    let z = stream.normal();
                    (z, (from..=to).contains(&z))
                }
                Proposal::Uniform { start, width } => {
                    let (t, inside) = (width * stream.uniform(), start.min(0.0));
                    (t, stream.exponential() >= t * (start + 0.5 * t) + 0.5 * inside * inside)
                }
                // The best rate lies its own reciprocal beyond the bound.
                Proposal::Exponential { scale, width } => {
                    let t = stream.exponential() * scale;
                    (t, (t <= width) & (2.0 * stream.exponential() >= (t - scale) * (t - scale)))
                }
            };
            if is_accepted {
                return (self.origin + self.step * t).clamp(self.lower, self.upper);
            }
        }
    }
}
