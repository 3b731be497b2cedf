//! One distribution given twice: in a form to draw from, and in a form that has a density.

use super::{Distribution, Sampler};
use crate::error::Result;
use crate::host::Context;

pub struct Paired {
    pub drawn: Box<dyn Distribution>,
    pub described: Box<dyn Distribution>,
}

impl Distribution for Paired {
    fn dim(&self) -> usize {
        self.drawn.dim()
    }

    fn is_discrete(&self) -> bool {
        self.described.is_discrete()
    }

    fn has_density(&self) -> bool {
        self.described.has_density()
    }

    fn uniforms_per_point(&self) -> Option<usize> {
        self.described.uniforms_per_point()
    }

    fn sampler(&self) -> Box<dyn Sampler + '_> {
        let drawn_inverts = self.drawn.uniforms_per_point().is_some();
        Box::new(Pair {
            drawn: self.drawn.sampler(),
            described: self.described.sampler(),
            drawn_inverts,
        })
    }
}

struct Pair<'a> {
    drawn: Box<dyn Sampler + 'a>,
    described: Box<dyn Sampler + 'a>,
    drawn_inverts: bool,
}

impl Sampler for Pair<'_> {
    fn draw(&mut self, points: &mut [f64], cx: &mut Context) -> Result<()> {
        self.drawn.draw(points, cx)
    }

    fn log_density(&mut self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        self.described.log_density(points, out, cx)
    }

    fn invert(&mut self, uniforms: &[f64], points: &mut [f64], cx: &mut Context) -> Result<()> {
        match self.drawn_inverts {
            true => self.drawn.invert(uniforms, points, cx),
            false => self.described.invert(uniforms, points, cx),
        }
    }

    fn cdf(&mut self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        self.described.cdf(points, out, cx)
    }
}
