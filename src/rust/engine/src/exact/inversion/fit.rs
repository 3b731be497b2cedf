//! Fits pieces to the generalised inverse of a distribution function.

use crate::distribution::{DEGREE, Piece};
use crate::error::Result;
use crate::host::Context;
use crate::invalid;
use crate::numeric::floats::{above, is_round, sort_by_number, spacing};
use crate::show::show_number;

/// The error in u allowed in the bulk: a tenth of what is promised, since it is only sampled.
const TOLERANCE: f64 = 1e-11;
/// The error in u allowed in a tail, as a share of that tail.
const TAIL_TOLERANCE: f64 = 1e-6;
/// No uniform is this small, so what lies below is left out.
const UNREACHABLE: f64 = 1e-18;
const MOST_EVALUATIONS: usize = 20_000_000;
/// The inner Chebyshev-Lobatto points of a span.
const NODES: [f64; DEGREE - 1] = [0.095_491_5, 0.345_491_5, 0.654_508_5, 0.904_508_5];
/// Where between each two nodes the error of interpolation peaks.
const TESTS: [f64; DEGREE] = [0.42, 0.48, 0.5, 0.52, 0.58];

/// Gives a distribution function at each point.
pub type Cdf<'a> = dyn FnMut(&[f64], &mut Context) -> Result<Vec<f64>> + 'a;

/// A point on the graph of the distribution function.
#[derive(Clone, Copy, Debug)]
pub struct Knot {
    pub x: f64,
    pub u: f64,
}

/// A stretch of the graph with its inner nodes, in order.
type Span = [Knot; DEGREE + 1];

pub struct Fit {
    pub pieces: Vec<Piece>,
    pub u_error: f64,
    /// What rounding alone does to the distribution function.
    rounding: f64,
    /// The largest fall seen in the distribution function, which measures its noise.
    noise: f64,
    /// The largest fall that counts as noise.
    most_noise: f64,
}

impl Fit {
    /// Fits between `knots`, which are in order and go from u = 0 to u = 1.
    pub fn new(
        cdf: &mut Cdf,
        mut knots: Vec<Knot>,
        (rounding, most_noise): (f64, f64),
        cx: &mut Context,
    ) -> Result<Self> {
        let mut fit = Self { pieces: Vec::new(), u_error: 0.0, rounding, noise: 0.0, most_noise };
        fit.make_monotone(&mut knots)?;
        let mut open: Vec<[Knot; 2]> = knots.windows(2).map(|pair| [pair[0], pair[1]]).collect();
        let mut evaluations = 0;
        while !open.is_empty() {
            open.retain(|&ends| !fit.settle(ends));
            evaluations += open.len() * 2 * DEGREE;
            if evaluations > MOST_EVALUATIONS {
                return Err(invalid!(
                    "The distribution function has too many jumps, or too much noise, to be \
                     tabulated. Give a `pmf`, a `density` or a `quantile` function."
                ));
            }
            cx.tick(500 * open.len())?;
            open = fit.try_spans(cdf, &open, cx)?;
        }
        fit.u_error = fit.u_error.max(fit.noise);
        sort_by_number(&mut fit.pieces, |piece| piece.u_start);
        Ok(fit)
    }

    fn tolerance(&self, start: Knot, end: Knot) -> f64 {
        let wanted = TOLERANCE.min(TAIL_TOLERANCE * end.u.min(1.0 - start.u));
        wanted.max(self.rounding).max(8.0 * self.noise)
    }

    /// Deals with a span that needs no polynomial: flat, a jump, or of negligible probability.
    fn settle(&mut self, [start, end]: [Knot; 2]) -> bool {
        let mass = end.u - start.u;
        if mass <= 0.0 || end.u < UNREACHABLE {
            return true;
        }
        let xs = if above(start.x) >= end.x {
            // A function written with `>` jumps just after the point that was meant.
            let x = if is_round(start.x) { start.x } else { end.x };
            (x, x)
        } else if mass <= self.tolerance(start, end) {
            self.u_error = self.u_error.max(mass);
            (start.x, end.x)
        } else {
            return false;
        };
        self.pieces.push(Piece::line((start.u, end.u), xs));
        true
    }

    /// Keeps the polynomials that pass their tests, and returns the parts of the other spans.
    fn try_spans(
        &mut self,
        cdf: &mut Cdf,
        open: &[[Knot; 2]],
        cx: &mut Context,
    ) -> Result<Vec<[Knot; 2]>> {
        let nodes = |&[a, b]: &[Knot; 2]| NODES.map(|share| a.x + share * (b.x - a.x));
        let xs: Vec<f64> = open.iter().flat_map(nodes).collect();
        let us = cdf(&xs, cx)?;
        let (mut parts, mut candidates) = (Vec::new(), Vec::new());
        for (i, &[start, end]) in open.iter().enumerate() {
            let mut span: Span = std::array::from_fn(|j| match j {
                0 => start,
                DEGREE => end,
                _ => Knot { x: xs[i * NODES.len() + j - 1], u: us[i * NODES.len() + j - 1] },
            });
            self.make_monotone(&mut span)?;
            match interpolate(&span) {
                Some(piece) => candidates.push((span, piece)),
                None => parts.extend(span.windows(2).map(|pair| [pair[0], pair[1]])),
            }
        }
        let tests = |(span, piece): &(Span, Piece)| test_points(span).map(|t| piece.at(t));
        let xs: Vec<f64> = candidates.iter().flat_map(tests).collect();
        let us = cdf(&xs, cx)?;
        for ((span, piece), us) in candidates.iter().zip(us.chunks(DEGREE)) {
            let (start, end) = (span[0], span[DEGREE]);
            let (mass, last_bit) = (end.u - start.u, spacing(start.x).max(spacing(end.x)));
            let miss = |(t, u): (f64, &f64)| {
                (u - start.u - t * mass).abs() - 0.6 * mass * (last_bit / piece.slope(t))
            };
            let error = test_points(span).into_iter().zip(us).map(miss).fold(0.0, f64::max);
            if error <= self.tolerance(start, end) {
                self.u_error = self.u_error.max(error);
                self.pieces.push(*piece);
            } else {
                let middle = Knot { x: piece.at(test_points(span)[2]), u: us[2] };
                let mut halves = [start, middle, end];
                self.make_monotone(&mut halves)?;
                parts.extend([[start, halves[1]], [halves[1], end]]);
            }
        }
        Ok(parts)
    }

    /// Irons out falls that are only noise, keeping the first and last knots.
    fn make_monotone(&mut self, knots: &mut [Knot]) -> Result<()> {
        let (mut highest, last) = (knots[0], knots[knots.len() - 1].u);
        for knot in knots {
            if highest.u - knot.u > self.most_noise {
                return Err(not_monotone(highest, *knot));
            }
            self.noise = self.noise.max(highest.u - knot.u);
            if knot.u >= highest.u {
                highest = *knot;
            }
            knot.u = highest.u.min(last);
        }
        Ok(())
    }
}

pub fn not_monotone(first: Knot, second: Knot) -> crate::Error {
    let [from, to, fall] = [first.x, second.x, first.u - second.u].map(show_number);
    invalid!(
        "`cdf` is not monotone: it falls by {fall} from {from} to {to}, and a distribution \
         function never decreases. If its formula holds only on a range, give `lower` and `upper`."
    )
}

/// Each knot's share of the way through the span's probability.
fn shares(span: &Span) -> [f64; DEGREE + 1] {
    span.map(|knot| (knot.u - span[0].u) / (span[DEGREE].u - span[0].u))
}

fn test_points(span: &Span) -> [f64; DEGREE] {
    let ts = shares(span);
    std::array::from_fn(|i| ts[i] + TESTS[i] * (ts[i + 1] - ts[i]))
}

/// The polynomial through the knots, if it is increasing.
fn interpolate(span: &Span) -> Option<Piece> {
    if !span.is_sorted_by(|a, b| a.x < b.x && a.u < b.u) {
        return None;
    }
    // Newton's divided differences, then multiplied out into powers of t.
    let (ts, mut c) = (shares(span), span.map(|knot| knot.x - span[0].x));
    for order in 1..=DEGREE {
        for i in (order..=DEGREE).rev() {
            c[i] = (c[i] - c[i - 1]) / (ts[i] - ts[i - order]);
        }
    }
    for node in (0..DEGREE).rev() {
        for i in node..DEGREE {
            c[i] -= ts[node] * c[i + 1];
        }
    }
    // The slope is positive throughout if its Bernstein coefficients are.
    let slope_coefficients = [
        c[1],
        c[1] + 0.5 * c[2],
        c[1] + c[2] + 0.5 * c[3],
        c[1] + 1.5 * c[2] + 1.5 * c[3] + c[4],
        c[1] + 2.0 * c[2] + 3.0 * c[3] + 4.0 * c[4] + 5.0 * c[5],
    ];
    let line = Piece::line((span[0].u, span[DEGREE].u), (span[0].x, span[DEGREE].x));
    let piece = Piece { coefficients: [c[1], c[2], c[3], c[4], c[5]], ..line };
    slope_coefficients.iter().all(|&slope| slope > 0.0 && slope.is_finite()).then_some(piece)
}
