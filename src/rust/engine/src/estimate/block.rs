//! A block of points, with their weights and the values of the user's functions there.

use super::estimand::{Estimand, Layout, Measure};
use super::importance;
use super::kernels::all_pass;
use crate::distribution::{Sampler, Target, TargetEvaluator};
use crate::error::{Error, Result};
use crate::host::Context;
use crate::invalid;
use crate::show::{show_number, show_point};
use crate::user_fn::Evaluator;
use crate::value::{Kind, Value};

/// A check of a function's values, with the arguments of [`check_finite`].
type Check = fn(&str, &[f64], &[f64], usize) -> Result<()>;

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
    estimand: &'a Estimand,
    sampler: Box<dyn Sampler + 'a>,
    density: Option<TargetEvaluator<'a>>,
    functions: Vec<Box<dyn Evaluator + 'a>>,
    live: Selection,
    values: Vec<f64>,
    /// The logarithms of the measure's and the source's densities.
    log_target: Vec<f64>,
    log_proposal: Vec<f64>,
    /// Laid end to end.
    pub points: Vec<f64>,
    pub log_weights: Vec<f64>,
    /// Column by column.
    pub terms: Vec<f64>,
}

impl<'a> Block<'a> {
    pub fn new(estimand: &'a Estimand) -> Self {
        let density = estimand.measure.as_ref().and_then(|measure| measure.density.as_ref());
        Self {
            estimand,
            sampler: estimand.source.sampler(),
            density: density.map(Target::evaluator),
            functions: estimand.functions.iter().map(|function| function.evaluator()).collect(),
            live: Selection::default(),
            values: Vec::new(),
            log_target: Vec::new(),
            log_proposal: Vec::new(),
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

    /// Finds the points' log weights, if the estimand has weights.
    pub fn weigh(&mut self, cx: &mut Context) -> Result<()> {
        self.find_log_weights(cx)?;
        let is_defined = all_pass(&self.log_weights, |x| x < f64::INFINITY);
        if is_defined { Ok(()) } else { Err(self.undefined_weight()) }
    }

    /// [`Self::weigh`] for points far out, where a weight that is not a number counts as zero.
    pub fn weigh_leniently(&mut self, cx: &mut Context) -> Result<()> {
        self.find_log_weights(cx)?;
        self.zero_undefined_weights();
        Ok(())
    }

    fn find_log_weights(&mut self, cx: &mut Context) -> Result<()> {
        cx.tick(10 * self.points.len())?;
        if self.estimand.measure.is_none() {
            return Ok(());
        }
        self.measure_points(cx)?;
        std::mem::swap(&mut self.log_target, &mut self.log_weights);
        self.log_proposal.resize(self.count(), 0.0);
        self.sampler.log_density(&self.points, &mut self.log_proposal, cx)?;
        self.log_weights.clear();
        let pairs = self.log_target.iter().zip(&self.log_proposal);
        self.log_weights.extend(pairs.map(|(&f, &g)| importance::log_weight(f, g)));
        Ok(())
    }

    pub fn zero_undefined_weights(&mut self) {
        let undefined = self.log_weights.iter_mut().filter(|x| !x.is_finite());
        undefined.for_each(|x| *x = f64::NEG_INFINITY);
    }

    /// What the functions return, going by the point in `row`.
    pub fn layout_at(&mut self, row: usize, cx: &mut Context) -> Result<Layout> {
        let point = &self.points[row * self.dim()..][..self.dim()];
        let is_weighted = self.estimand.measure.is_some();
        let mut layout = Layout { is_weighted, ..Layout::default() };
        for function in &mut self.functions {
            let value = numbers_at(function.as_mut(), point, cx)?;
            let name =
                |i: usize| value.names.as_ref().map_or(String::new(), |all| all[i].to_string());
            layout.widths.push(value.len());
            layout.names.extend((0..value.len()).map(name));
            layout.is_logical.resize(layout.names.len(), value.kind == Kind::Logical);
        }
        layout.outputs = layout.widths.iter().rev().skip(self.estimand.controls).sum();
        layout.controls = layout.names.len() - layout.outputs;
        Ok(layout)
    }

    /// Fills `terms` with the functions' values, which are zero wherever the weight is.
    pub fn evaluate(&mut self, layout: &Layout, cx: &mut Context) -> Result<()> {
        self.fill_terms(layout, check_finite, cx)
    }

    /// [`Self::evaluate`], letting through values that are not finite.
    pub fn evaluate_leniently(&mut self, layout: &Layout, cx: &mut Context) -> Result<()> {
        self.fill_terms(layout, |_, _, _, _| Ok(()), cx)
    }

    fn fill_terms(&mut self, layout: &Layout, check: Check, cx: &mut Context) -> Result<()> {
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
                check(function.label(), points, columns, live)?;
                continue;
            }
            self.values.resize(live * width, 0.0);
            function.at_each(points, live, &mut self.values, cx)?;
            check(function.label(), points, &self.values, live)?;
            for (j, column) in columns.chunks_exact_mut(count).enumerate() {
                for (i, values) in self.values.chunks_exact(width).enumerate() {
                    column[if is_whole { i } else { self.live.rows[i] }] = values[j];
                }
            }
        }
        cx.tick(4 * self.terms.len())
    }

    fn dim(&self) -> usize {
        self.estimand.source.dim()
    }

    fn count(&self) -> usize {
        self.points.len() / self.dim()
    }

    /// Sets `log_weights` to the log of the measure's density, which is not asked out of bounds.
    pub fn measure_points(&mut self, cx: &mut Context) -> Result<()> {
        let (count, dim) = (self.count(), self.dim());
        self.log_weights.clear();
        self.log_weights.resize(count, 0.0);
        let Some(Measure { lower, upper, .. }) = &self.estimand.measure else { return Ok(()) };
        let is_closed = self.estimand.source.is_discrete();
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
        let is_undefined = |x: &f64| x.is_nan() || *x == f64::INFINITY;
        let row = self.log_weights.iter().position(is_undefined).unwrap_or(0);
        let point = show_point(&self.points[row * self.dim()..][..self.dim()]);
        let density = self.estimand.measure.as_ref().and_then(|measure| measure.density.as_ref());
        match (self.log_target[row], density) {
            (target, Some(density)) if !target.is_finite() => invalid!(
                "`{}` is {} at {point}, so that draw has no weight. If the point is outside the \
                 target's support, say so with `lower` and `upper`. If a factor overflows there, \
                 give `log_density` as a sum of logarithms.",
                density.label(),
                show_number(target)
            ),
            _ => invalid!(
                "`proposal` drew {point}, where its own density is {}. Its sampler and its \
                 density must describe the same distribution.",
                show_number(libm::exp(self.log_proposal[row]))
            ),
        }
    }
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
