//! A piecewise polynomial quantile function.

use crate::error::Result;
use crate::invalid;
use crate::numeric::guide::{Guide, cumulative_shares};

pub const DEGREE: usize = 5;

/// The quantile function from `u_start` to where the next piece starts.
#[derive(Clone, Copy, Debug)]
pub struct Piece {
    pub u_start: f64,
    /// One over the piece's probability.
    pub u_scale: f64,
    pub x_start: f64,
    pub x_end: f64,
    /// Of t, t^2 and so on, where t goes from 0 to 1 across the piece.
    pub coefficients: [f64; DEGREE],
}

impl Piece {
    /// How many numbers [`Self::to_numbers`] gives.
    pub const LEN: usize = 4 + DEGREE;

    /// A straight line, or a point mass if `x_start` is `x_end`.
    pub fn line((u_start, u_end): (f64, f64), (x_start, x_end): (f64, f64)) -> Self {
        let coefficients = [x_end - x_start, 0.0, 0.0, 0.0, 0.0];
        let u_scale = (1.0 / (u_end - u_start)).min(f64::MAX);
        Self { u_start, u_scale, x_start, x_end, coefficients }
    }

    /// Point masses at increasing values.
    pub fn atoms(values: &[f64], weights: &[f64]) -> Vec<Self> {
        let mut u = 0.0;
        let atom = |(&x, end)| {
            let start = std::mem::replace(&mut u, end);
            (end > start).then(|| Self::line((start, end), (x, x)))
        };
        values.iter().zip(cumulative_shares(weights)).filter_map(atom).collect()
    }

    pub fn to_numbers(&self) -> impl Iterator<Item = f64> + use<> {
        [self.u_start, self.u_scale, self.x_start, self.x_end].into_iter().chain(self.coefficients)
    }

    /// How far the quantile is past `x_start`.
    #[inline(always)]
    pub fn rise(&self, t: f64) -> f64 {
        let ([a, b, c, d, e], square) = (self.coefficients, t * t);
        t * ((a + b * t) + square * ((c + d * t) + square * e))
    }

    pub fn slope(&self, t: f64) -> f64 {
        let [a, b, c, d, e] = self.coefficients;
        a + t * (2.0 * b + t * (3.0 * c + t * (4.0 * d + t * 5.0 * e)))
    }

    #[inline(always)]
    pub fn at(&self, t: f64) -> f64 {
        let x = self.x_start + self.rise(t);
        if x < self.x_end { x } else { self.x_end }
    }

    /// The t at which the quantile is `x`, by Newton's method kept within a bracket.
    fn solve(&self, x: f64) -> f64 {
        let (rise, mut low, mut high) = (x - self.x_start, 0.0, 1.0);
        let mut t = rise / (self.x_end - self.x_start);
        for _ in 0..60 {
            let miss = self.rise(t) - rise;
            *(if miss > 0.0 { &mut high } else { &mut low }) = t;
            let next = t - miss / self.slope(t);
            if miss == 0.0 || (next - t).abs() < 1e-15 {
                break;
            }
            t = if next > low && next < high { next } else { 0.5 * (low + high) };
        }
        t
    }
}

pub struct Inverse {
    pieces: Vec<Piece>,
    guide: Guide,
}

impl Inverse {
    pub fn new(pieces: Vec<Piece>) -> Result<Self> {
        if pieces.is_empty() || !pieces.is_sorted_by_key(|piece| piece.u_start) {
            return Err(invalid!("The distribution's table is damaged. Make the object again."));
        }
        let ends = pieces.iter().skip(1).map(|piece| piece.u_start).chain([1.0]);
        Ok(Self { guide: Guide::new(ends.collect()), pieces })
    }

    /// From the numbers of [`Piece::to_numbers`], laid end to end.
    pub fn from_numbers(numbers: &[f64]) -> Result<Self> {
        let piece = |n: &[f64]| Piece {
            u_start: n[0],
            u_scale: n[1],
            x_start: n[2],
            x_end: n[3],
            coefficients: std::array::from_fn(|i| n[4 + i]),
        };
        Self::new(numbers.chunks_exact(Piece::LEN).map(piece).collect())
    }

    #[inline(always)]
    pub fn quantile(&self, u: f64) -> f64 {
        let piece = &self.pieces[self.guide.find(u)];
        piece.at((u - piece.u_start) * piece.u_scale)
    }

    pub fn cdf(&self, x: f64) -> f64 {
        match self.pieces.get(self.pieces.partition_point(|piece| piece.x_end <= x)) {
            None => 1.0,
            Some(piece) if x <= piece.x_start => piece.u_start,
            Some(piece) => piece.u_start + piece.solve(x) / piece.u_scale,
        }
    }

    /// The density of what [`Self::quantile`] makes of a uniform, point masses aside.
    pub fn density(&self, x: f64) -> f64 {
        let rest = &self.pieces[self.pieces.partition_point(|piece| piece.x_end < x)..];
        let mut holders = rest.iter().take_while(|piece| piece.x_start <= x);
        let holder = holders.find(|piece| piece.x_start < piece.x_end);
        holder.map_or(0.0, |piece| 1.0 / (piece.u_scale * piece.slope(piece.solve(x))))
    }
}
