//! What is being estimated, and the terms that a block of points contributes to it.

use super::kernels::{all_pass, max_of};
use crate::distribution::{Distribution, Sampler, Target, TargetEvaluator};
use crate::error::{Error, Result, show_number, show_point};
use crate::host::Context;
use crate::user_fn::{Evaluator, UserFn};
use crate::value::Value;
use crate::{invalid, vector};
use serde::{Deserialize, Serialize};
use std::f64::consts::LN_2;

/// Points that the user's functions get at a time, unless each holds many numbers.
const BLOCK: usize = 512;
const NUMBERS_IN_BLOCK: usize = 1 << 16;
/// Draws that are always spent on looking for one with a positive weight.
const SHORTEST_SEARCH: u64 = 10_000;

/// What the integrands are integrated against.
pub struct Measure {
    /// `None` stands for the density one.
    pub density: Option<Target>,
    /// The measure is zero outside these. A continuous one is zero on them too, so that a draw
    /// that rounds to a pole at a limit does no harm.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

pub struct Problem {
    /// Where the points come from.
    pub source: Box<dyn Distribution>,
    /// `None` if it is the source, so that there are no weights.
    pub measure: Option<Measure>,
    /// The integrands, and then the `controls`.
    pub functions: Vec<Box<dyn UserFn>>,
    pub controls: usize,
    /// Whether estimates are divided by the mean weight.
    pub is_self_normalised: bool,
}

/// The columns of a block of terms: the integrands' values, the controls', and any weight.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Layout {
    /// How many numbers each function returns.
    pub widths: Vec<usize>,
    /// The names of those numbers, empty where there are none.
    pub names: Vec<String>,
    pub outputs: usize,
    pub controls: usize,
    pub is_weighted: bool,
    /// For a self-normalised estimate, a rough value of each output, which is taken off before
    /// weighting so that a large offset cannot swamp the variance. Otherwise empty.
    pub centres: Vec<f64>,
}

impl Layout {
    pub fn columns(&self) -> usize {
        self.outputs + self.controls + usize::from(self.is_weighted)
    }

    pub fn is_self_normalised(&self) -> bool {
        !self.centres.is_empty()
    }

    /// How many of the last columns an estimate needs products with.
    pub fn partners(&self) -> usize {
        if self.controls > 0 || self.is_self_normalised() {
            self.columns() - self.outputs
        } else {
            0
        }
    }
}

impl Problem {
    /// An even number of points that is quick to work on when each has `columns` terms.
    pub fn block_size(&self, columns: usize) -> usize {
        1 << (NUMBERS_IN_BLOCK / (self.source.dim() + columns)).clamp(2, BLOCK).ilog2()
    }

    /// Learns what the functions return, from up to `n` trial draws.
    pub fn layout(&self, n: u64, cx: &mut Context) -> Result<Layout> {
        let (mut block, dim) = (Block::new(self), self.source.dim());
        let count = if self.measure.is_some() { self.block_size(1).min(n as usize) } else { 1 };
        let mut tried = 0;
        let heaviest = loop {
            block.draw(count, cx)?;
            block.weigh(cx)?;
            let largest = max_of(&block.log_weights, |x| x);
            if self.measure.is_none() || largest > f64::NEG_INFINITY {
                break block.log_weights.iter().position(|&x| x == largest).unwrap_or(0);
            }
            tried += count as u64;
            if tried >= n.max(SHORTEST_SEARCH) {
                return Err(no_weight(tried as f64));
            }
        };
        let point = &block.points[heaviest * dim..][..dim];
        let (mut widths, mut names) = (Vec::new(), Vec::new());
        for evaluator in &mut block.functions {
            let value = numbers_at(evaluator.as_mut(), point, cx)?;
            widths.push(value.len());
            let name =
                |i| value.names.as_ref().map_or(String::new(), |all| all[i as usize].to_string());
            names.extend((0..value.len() as u64).map(name));
        }
        let outputs = widths[..widths.len() - self.controls].iter().sum();
        let (controls, is_weighted) = (names.len() - outputs, self.measure.is_some());
        let mut layout = Layout { widths, names, outputs, controls, is_weighted, centres: vec![] };
        if self.is_self_normalised {
            block.evaluate(&layout, cx)?;
            block.scale_weights();
            let total: f64 = block.weights.iter().sum();
            let centre = |values: &[f64]| {
                let terms = values.iter().zip(&block.weights);
                let base = values[heaviest];
                base + terms.map(|(x, weight)| (x - base) * (weight / total)).sum::<f64>()
            };
            layout.centres = block.terms.chunks(count).take(outputs).map(centre).collect();
        }
        Ok(layout)
    }

    /// At each of `points`, the log of the measure's density, or if there are functions, of that
    /// times their summed absolute values. Whatever is not a number counts as zero, for this
    /// serves searches that stray far.
    pub fn scores(&self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        let (mut block, dim, size) = (Block::new(self), self.source.dim(), self.block_size(1));
        let mut widths = vec![None; self.functions.len()];
        for (points, out) in points.chunks(size * dim).zip(out.chunks_mut(size)) {
            block.points = points.to_vec();
            block.measure_points(cx)?;
            block
                .log_weights
                .iter_mut()
                .filter(|x| !x.is_finite())
                .for_each(|x| *x = f64::NEG_INFINITY);
            block.live.find(&block.points, dim, |i| block.log_weights[i] > f64::NEG_INFINITY);
            let count = block.live.rows.len();
            let mut sizes = vec![if widths.is_empty() { 1.0 } else { 0.0 }; count];
            for (function, width) in
                block.functions.iter_mut().zip(&mut widths).filter(|_| count > 0)
            {
                let width = match *width {
                    Some(width) => width,
                    None => *width.insert(
                        numbers_at(function.as_mut(), &block.live.points[..dim], cx)?.len(),
                    ),
                };
                block.values.resize(count * width, 0.0);
                function.at_each(&block.live.points, count, &mut block.values, cx)?;
                for (size, values) in sizes.iter_mut().zip(block.values.chunks(width)) {
                    *size += values.iter().map(|x| x.abs()).sum::<f64>();
                }
            }
            out.fill(f64::NEG_INFINITY);
            for (&row, size) in block.live.rows.iter().zip(sizes).filter(|pair| pair.1.is_finite())
            {
                out[row] = block.log_weights[row] + libm::log(size);
            }
            cx.tick(10 * points.len())?;
        }
        Ok(())
    }
}

/// The error for `draws` draws of which none had a positive weight.
pub fn no_weight(draws: f64) -> Error {
    invalid!(
        "None of {} draws from the proposal fell where the target is positive. Give a `proposal` \
         that covers the target, and use `log_density` if the density underflows.",
        show_number(draws)
    )
}

/// The function's value at `point`, which must be one or more numbers.
fn numbers_at(function: &mut dyn Evaluator, point: &[f64], cx: &mut Context) -> Result<Value> {
    let value = function.call_at(point, cx)?.clone();
    if value.kind.is_number() && !value.is_empty() {
        return Ok(value);
    }
    let (label, point, found) = (function.label(), show_point(point), value.describe());
    Err(invalid!("`{label}` must return numbers, but at {point} it returned {found}."))
}

/// The points of a block at which something is to be evaluated.
#[derive(Default)]
struct Selection {
    rows: Vec<usize>,
    points: Vec<f64>,
}

impl Selection {
    fn find(&mut self, points: &[f64], dim: usize, is_wanted: impl Fn(usize) -> bool) {
        let (count, mut found) = (points.len() / dim, 0);
        self.rows.resize(count, 0);
        for row in 0..count {
            self.rows[found] = row;
            found += usize::from(is_wanted(row));
        }
        self.rows.truncate(found);
        self.points.clear();
        if dim == 1 {
            self.points.extend(self.rows.iter().map(|&row| points[row]));
        } else {
            self.points.extend(self.rows.iter().flat_map(|&row| &points[row * dim..][..dim]));
        }
    }
}

/// One thread's block of points on its way to becoming terms.
pub struct Block<'a> {
    problem: &'a Problem,
    sampler: Box<dyn Sampler + 'a>,
    density: Option<TargetEvaluator<'a>>,
    functions: Vec<Box<dyn Evaluator + 'a>>,
    live: Selection,
    values: Vec<f64>,
    weights: Vec<f64>,
    /// Laid end to end.
    pub points: Vec<f64>,
    pub log_weights: Vec<f64>,
    /// Column by column.
    pub terms: Vec<f64>,
}

impl<'a> Block<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let density = problem.measure.as_ref().and_then(|measure| measure.density.as_ref());
        Self {
            problem,
            sampler: problem.source.sampler(),
            density: density.map(Target::evaluator),
            functions: problem.functions.iter().map(|function| function.evaluator()).collect(),
            live: Selection::default(),
            values: Vec::new(),
            weights: Vec::new(),
            points: Vec::new(),
            log_weights: Vec::new(),
            terms: Vec::new(),
        }
    }

    pub fn draw(&mut self, count: usize, cx: &mut Context) -> Result<()> {
        self.points.resize(count * self.dim(), 0.0);
        self.sampler.draw(&mut self.points, cx)
    }

    pub fn invert(&mut self, uniforms: &[f64], count: usize, cx: &mut Context) -> Result<()> {
        self.points.resize(count * self.dim(), 0.0);
        self.sampler.invert(uniforms, &mut self.points, cx)
    }

    /// Finds the points' log weights, if the problem has weights.
    pub fn weigh(&mut self, cx: &mut Context) -> Result<()> {
        cx.tick(10 * self.points.len())?;
        if self.problem.measure.is_none() {
            return Ok(());
        }
        self.measure_points(cx)?;
        self.values.resize(self.count(), 0.0);
        self.sampler.log_density(&self.points, &mut self.values, cx)?;
        self.weights.clear();
        self.weights.extend(self.log_weights.iter().zip(&self.values).map(
            |(&target, proposal)| {
                if target == f64::NEG_INFINITY { target } else { target - proposal }
            },
        ));
        if !all_pass(&self.weights, |x| x < f64::INFINITY) {
            return Err(self.undefined_weight());
        }
        std::mem::swap(&mut self.weights, &mut self.log_weights);
        Ok(())
    }

    /// Fills `terms` with the functions' values, which are zero wherever the weight is.
    pub fn evaluate(&mut self, layout: &Layout, cx: &mut Context) -> Result<()> {
        let (count, dim) = (self.count(), self.dim());
        self.terms.resize(count * layout.columns(), 0.0);
        let is_whole = all_pass(&self.log_weights, |x| x > f64::NEG_INFINITY);
        if !is_whole {
            self.live.find(&self.points, dim, |row| self.log_weights[row] > f64::NEG_INFINITY);
            self.terms.fill(0.0);
        }
        let points = if is_whole { &self.points } else { &self.live.points };
        let (live, mut rest) = (points.len() / dim, &mut self.terms[..]);
        for (function, &width) in self.functions.iter_mut().zip(&layout.widths).filter(|_| live > 0)
        {
            let columns;
            (columns, rest) = rest.split_at_mut(width * count);
            if is_whole && width == 1 {
                function.at_each(points, live, columns, cx)?;
                check_finite(function.label(), points, columns, live)?;
                continue;
            }
            self.values.resize(live * width, 0.0);
            function.at_each(points, live, &mut self.values, cx)?;
            check_finite(function.label(), points, &self.values, live)?;
            for (j, column) in columns.chunks_exact_mut(count).enumerate() {
                for (i, values) in self.values.chunks_exact(width).enumerate() {
                    column[if is_whole { i } else { self.live.rows[i] }] = values[j];
                }
            }
        }
        cx.tick(4 * self.terms.len())
    }

    /// Turns the functions' values into terms, in multiples of two to the power returned.
    pub fn apply_weights(&mut self, layout: &Layout) -> f64 {
        if !layout.is_weighted {
            return 0.0;
        }
        let (exponent, count) = (self.scale_weights(), self.count());
        let (values, weights) = self.terms.split_at_mut((layout.columns() - 1) * count);
        weights.copy_from_slice(&self.weights);
        for (j, column) in values.chunks_exact_mut(count).enumerate() {
            let centre = layout.centres.get(j).copied().unwrap_or(0.0);
            column.iter_mut().zip(&self.weights).for_each(|(x, w)| *x = (*x - centre) * w);
        }
        exponent
    }

    fn dim(&self) -> usize {
        self.problem.source.dim()
    }

    fn count(&self) -> usize {
        self.points.len() / self.dim()
    }

    /// Sets `weights`, none above one, in multiples of two to the power returned.
    fn scale_weights(&mut self) -> f64 {
        let largest = max_of(&self.log_weights, |x| x).max(-f64::MAX / 2.0);
        let exponent = (largest / LN_2).ceil();
        let rest = (largest / LN_2 - exponent) * LN_2;
        self.weights.clear();
        self.weights.extend(self.log_weights.iter().map(|x| (x - largest) + rest));
        vector::exp(&mut self.weights);
        exponent
    }

    /// Sets `log_weights` to the log of the measure's density, which is not asked out of bounds.
    fn measure_points(&mut self, cx: &mut Context) -> Result<()> {
        let (count, dim) = (self.count(), self.dim());
        self.log_weights.clear();
        self.log_weights.resize(count, 0.0);
        let Some(Measure { lower, upper, .. }) = &self.problem.measure else { return Ok(()) };
        let is_closed = self.problem.source.is_discrete();
        let holds = |x: f64, from: f64, to: f64| {
            ((x > from) & (x < to)) | (is_closed & ((x == from) | (x == to)))
        };
        let is_inside =
            |row: usize| (0..dim).all(|j| holds(self.points[row * dim + j], lower[j], upper[j]));
        let from = lower.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let to = upper.iter().copied().fold(f64::INFINITY, f64::min);
        if all_pass(&self.points, |x| x > from) && all_pass(&self.points, |x| x < to) {
            return match &mut self.density {
                Some(density) => density.log_densities(&self.points, &mut self.log_weights, cx),
                None => Ok(()),
            };
        }
        self.live.find(&self.points, dim, is_inside);
        self.values.clear();
        self.values.resize(self.live.rows.len(), 0.0);
        if let Some(density) = self.density.as_mut().filter(|_| !self.values.is_empty()) {
            density.log_densities(&self.live.points, &mut self.values, cx)?;
        }
        self.log_weights.fill(f64::NEG_INFINITY);
        self.live.rows.iter().zip(&self.values).for_each(|(&row, &x)| self.log_weights[row] = x);
        Ok(())
    }

    /// Explains the first weight that is NaN or infinite.
    #[cold]
    fn undefined_weight(&self) -> Error {
        let row = self.weights.iter().position(|x| x.is_nan() || *x == f64::INFINITY).unwrap_or(0);
        let point = show_point(&self.points[row * self.dim()..][..self.dim()]);
        let density = self.problem.measure.as_ref().and_then(|measure| measure.density.as_ref());
        match (self.log_weights[row], density) {
            (target, Some(density)) if !target.is_finite() => invalid!(
                "`{}` is {} at {point}, so that draw has no weight. If the point is outside the \
                 target's support, say so with `lower` and `upper`.",
                density.label(),
                show_number(target)
            ),
            _ => invalid!(
                "`proposal` drew {point}, where its own density is {}. Its sampler and its \
                 density must describe the same distribution.",
                show_number(libm::exp(self.values[row]))
            ),
        }
    }
}

/// Insists that the `values` of a function at `count` points are finite.
fn check_finite(label: &str, points: &[f64], values: &[f64], count: usize) -> Result<()> {
    if all_pass(values, f64::is_finite) {
        return Ok(());
    }
    let index = values.iter().position(|x| !x.is_finite()).unwrap_or(0);
    let (dim, row) = (points.len() / count, index / (values.len() / count));
    Err(invalid!(
        "`{label}` returned {} at {}. It must be finite wherever a draw can fall: restrict the \
         range, or rewrite it so that it is defined and does not overflow there.",
        show_number(values[index]),
        show_point(&points[row * dim..][..dim])
    ))
}
