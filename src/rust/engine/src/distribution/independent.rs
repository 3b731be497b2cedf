//! Independent coordinates, each with a univariate distribution of its own.

use super::{Distribution, Sampler, on_substream};
use crate::error::Result;
use crate::host::Context;

pub struct Independent(pub Vec<Box<dyn Distribution>>);

impl Distribution for Independent {
    fn dim(&self) -> usize {
        self.0.len()
    }

    fn is_discrete(&self) -> bool {
        self.0.iter().all(|coordinate| coordinate.is_discrete())
    }

    fn has_density(&self) -> bool {
        self.0.iter().all(|coordinate| coordinate.has_density())
    }

    fn uniforms_per_point(&self) -> Option<usize> {
        let takes_one = self.0.iter().all(|coordinate| coordinate.uniforms_per_point() == Some(1));
        takes_one.then_some(self.0.len())
    }

    fn sampler(&self) -> Box<dyn Sampler + '_> {
        let coordinates = self.0.iter().map(|coordinate| coordinate.sampler()).collect();
        Box::new(Columns { coordinates, input: Vec::new(), output: Vec::new() })
    }
}

/// Works on one coordinate of all the points at a time.
struct Columns<'a> {
    coordinates: Vec<Box<dyn Sampler + 'a>>,
    input: Vec<f64>,
    output: Vec<f64>,
}

fn gather(points: &[f64], coordinate: usize, dim: usize, column: &mut Vec<f64>) {
    column.clear();
    column.extend(points.chunks_exact(dim).map(|point| point[coordinate]));
}

fn scatter(column: &[f64], coordinate: usize, dim: usize, points: &mut [f64]) {
    points.chunks_exact_mut(dim).zip(column).for_each(|(point, &x)| point[coordinate] = x);
}

impl Sampler for Columns<'_> {
    fn draw(&mut self, points: &mut [f64], cx: &mut Context) -> Result<()> {
        let dim = self.coordinates.len();
        self.output.resize(points.len() / dim, 0.0);
        for (j, coordinate) in self.coordinates.iter_mut().enumerate() {
            on_substream(cx, |cx| coordinate.draw(&mut self.output, cx))?;
            scatter(&self.output, j, dim, points);
        }
        Ok(())
    }

    fn log_density(&mut self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        let dim = self.coordinates.len();
        self.output.resize(out.len(), 0.0);
        out.fill(0.0);
        for (j, coordinate) in self.coordinates.iter_mut().enumerate() {
            gather(points, j, dim, &mut self.input);
            coordinate.log_density(&self.input, &mut self.output, cx)?;
            out.iter_mut().zip(&self.output).for_each(|(sum, term)| *sum += term);
        }
        Ok(())
    }

    fn invert(&mut self, uniforms: &[f64], points: &mut [f64], cx: &mut Context) -> Result<()> {
        let dim = self.coordinates.len();
        self.output.resize(points.len() / dim, 0.0);
        for (j, coordinate) in self.coordinates.iter_mut().enumerate() {
            gather(uniforms, j, dim, &mut self.input);
            coordinate.invert(&self.input, &mut self.output, cx)?;
            scatter(&self.output, j, dim, points);
        }
        Ok(())
    }
}
