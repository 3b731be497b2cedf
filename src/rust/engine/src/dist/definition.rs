//! What each family's file declares, and how [`Family`] and [`Law`] follow from it.

use super::alias::CountTable;
use super::columns::{element, rows_on_scale};
use super::sampler::{self, HEAD, Regime, Sampler, Standard};
use super::{Family, Law};
use crate::stream::Stream;
use std::marker::PhantomData;
use std::sync::OnceLock;

/// A family's parameters, padded with zeros.
pub type Parameters = [f64; 3];

/// A density for fixed parameters, of `x` and `log`. It is inlined, has no branches, and gives NaN
/// wherever it is unsure; [`Definition::density`] then answers.
pub trait Curve: Fn(f64, bool) -> f64 + Send + Sync + 'static {}
impl<F: Fn(f64, bool) -> f64 + Send + Sync + 'static> Curve for F {}

/// `value`, or the NaN with which a [`Curve`] passes a point on.
#[inline(always)]
pub fn sure_if(is_sure: bool, value: f64) -> f64 {
    if is_sure { value } else { f64::NAN }
}

/// Whether `x` is positive, finite and not subnormal.
#[inline(always)]
pub fn is_ordinary(x: f64) -> bool {
    (f64::MIN_POSITIVE..=f64::MAX).contains(&x)
}

/// A family. Base R accepts different parameters for drawing and for the density, so each checks
/// its own. `density` never sees NaN, nor does `sampler` unless it asks to.
pub trait Definition: Sync + 'static {
    const NAME: &'static str;
    const PARAMETERS: &'static [&'static str];
    const IS_DISCRETE: bool = false;
    const DRAWS_INTEGERS: bool = Self::IS_DISCRETE;
    const SAMPLER_TAKES_NAN: bool = false;
    const HAS_DENSITY: bool = true;
    /// The variate of which every draw is a [`Sampler::transform`], if there is one.
    const STANDARD: Option<Standard> = None;

    fn sampler(parameters: Parameters) -> Regime<impl Sampler>;

    fn cost(_parameters: Parameters) -> f64 {
        if Self::STANDARD.is_some() { 2.0 } else { 20.0 }
    }

    /// The density, right in every case.
    fn density(_x: f64, _parameters: Parameters, _log: bool) -> f64 {
        f64::NAN
    }

    fn curve(_parameters: Parameters) -> Option<impl Curve> {
        None::<fn(f64, bool) -> f64>
    }

    /// As a [`Curve`], for parameters that vary. False if this shape of arguments has no kernel.
    fn curves(_x: &[f64], _parameters: [&[f64]; 3], _log: bool, _out: &mut [f64]) -> bool {
        false
    }

    /// See [`Family::log_density_slopes`].
    fn slopes(_x: &[f64], _parameters: [&[f64]; 3], _wrt: usize, _out: &mut [f64]) -> bool {
        false
    }
}

/// Points below which setting up a curve costs more than it saves.
const CURVE_FROM: usize = 3;

#[inline(always)]
fn padded<D: Definition, T: Copy>(values: &[T], padding: T) -> [T; 3] {
    std::array::from_fn(|j| if j < D::PARAMETERS.len() { values[j] } else { padding })
}

#[inline(always)]
fn row<D: Definition>(columns: &[&[f64]; 3], index: usize) -> Parameters {
    std::array::from_fn(|j| if j < D::PARAMETERS.len() { element(columns[j], index) } else { 0.0 })
}

#[inline(always)]
fn has_nan([a, b, c]: Parameters) -> bool {
    a.is_nan() | b.is_nan() | c.is_nan()
}

#[inline(always)]
fn regime<D: Definition>(parameters: Parameters) -> Regime<impl Sampler> {
    if has_nan(parameters) && !D::SAMPLER_TAKES_NAN {
        Regime::Invalid
    } else {
        D::sampler(parameters)
    }
}

#[inline(always)]
fn density<D: Definition>(x: f64, parameters: Parameters, log: bool) -> f64 {
    if x.is_nan() | has_nan(parameters) {
        missing(x, parameters)
    } else {
        D::density(x, parameters, log)
    }
}

#[cold]
fn missing(x: f64, [a, b, c]: Parameters) -> f64 {
    if [x, a, b, c].into_iter().any(crate::value::is_na) { crate::value::NA } else { f64::NAN }
}

fn trace(curve: &impl Curve, x: &[f64], log: bool, out: &mut [f64]) {
    rows_on_scale!(out, log, [x] => curve(x, log));
}

/// Computes in full each element of `out` that a curve passed on, or all if none `is_traced`.
#[inline(always)]
fn complete(is_traced: bool, out: &mut [f64], full: impl Fn(usize) -> f64) {
    if is_traced && !out.iter().fold(false, |found, value| found | value.is_nan()) {
        return;
    }
    for (index, value) in out.iter_mut().enumerate() {
        if !is_traced || value.is_nan() {
            *value = full(index);
        }
    }
}

impl<D: Definition> Family for D {
    fn name(&self) -> &'static str {
        D::NAME
    }

    fn parameters(&self) -> &'static [&'static str] {
        D::PARAMETERS
    }

    fn is_discrete(&self) -> bool {
        D::IS_DISCRETE
    }

    fn draws_integers(&self) -> bool {
        D::DRAWS_INTEGERS
    }

    fn has_density(&self) -> bool {
        D::HAS_DENSITY
    }

    fn law(&self, parameters: &[f64]) -> Option<Box<dyn Law>> {
        let parameters = padded::<D, _>(parameters, 0.0);
        let regime = regime::<D>(parameters);
        let table_span = match &regime {
            Regime::Invalid => return None,
            Regime::Point(_) => None,
            Regime::Random(sampler) => sampler
                .outline()
                // Beyond 2^53 a double cannot step from one count to the next.
                .filter(|outline| outline.span <= CountTable::MAX_SPAN && outline.mode < 9e15)
                .map(|outline| outline.span as usize),
        };
        let (curve, table, family) = (D::curve(parameters), OnceLock::new(), PhantomData::<fn(D)>);
        Some(Box::new(Member { parameters, regime, curve, table_span, table, family }))
    }

    fn draw(&self, parameters: &[f64], stream: &mut Stream) -> f64 {
        regime::<D>(padded::<D, _>(parameters, 0.0)).draw(stream)
    }

    fn draw_each(&self, parameters: &[&[f64]], stream: &mut Stream, out: &mut [f64]) {
        let columns = padded::<D, _>(parameters, &[]);
        if let Some(standard) = D::STANDARD {
            sampler::fill(&standard, stream, out);
        }
        for (index, x) in out.iter_mut().enumerate() {
            *x = match regime::<D>(row::<D>(&columns, index)) {
                Regime::Random(sampler) if D::STANDARD.is_some() => sampler.transform(*x),
                regime => regime.draw(stream),
            };
        }
    }

    fn draw_cost(&self, parameters: &[f64]) -> usize {
        D::cost(padded::<D, _>(parameters, 0.0)).max(1.0) as usize
    }

    fn density(&self, x: f64, parameters: &[f64], log: bool) -> f64 {
        density::<D>(x, padded::<D, _>(parameters, 0.0), log)
    }

    fn densities(&self, args: &[&[f64]], log: bool, out: &mut [f64]) {
        let (x, columns) = (args[0], padded::<D, _>(&args[1..], &[0.0]));
        let is_traced = if out.len() < CURVE_FROM {
            false
        } else if columns.iter().all(|column| column.len() == 1) {
            let parameters = row::<D>(&columns, 0);
            let curve = if has_nan(parameters) { None } else { D::curve(parameters) };
            curve.map(|curve| trace(&curve, x, log, out)).is_some()
        } else {
            D::curves(x, columns, log, out)
        };
        complete(is_traced, out, |i| density::<D>(element(x, i), row::<D>(&columns, i), log));
    }

    fn log_density_slopes(&self, args: &[&[f64]], wrt: usize, out: &mut [f64]) -> bool {
        D::slopes(args[0], padded::<D, _>(&args[1..], &[0.0]), wrt, out)
    }
}

struct Member<D, S, C> {
    parameters: Parameters,
    regime: Regime<S>,
    curve: Option<C>,
    /// About how long the table of counts is, if there can be one.
    table_span: Option<usize>,
    table: OnceLock<Option<CountTable>>,
    family: PhantomData<fn(D)>,
}

impl<D, S: Sampler, C> Member<D, S, C> {
    /// Draws `head` values one at a time, and the rest in blocks.
    #[inline(always)]
    fn fill_after(&self, head: usize, stream: &mut Stream, out: &mut [f64]) {
        let Regime::Random(sampler) = &self.regime else {
            return out.fill(self.regime.draw(stream));
        };
        let rest = sampler::fill_head(sampler, head, stream, out);
        if rest.is_empty() {
            return;
        }
        let build = || CountTable::new(&sampler.outline()?).ok();
        match self.table_span.and_then(|_| self.table.get_or_init(build).as_ref()) {
            Some(table) => sampler::fill_blocks(table, stream, rest),
            None => sampler::fill_blocks(sampler, stream, rest),
        }
    }
}

impl<D: Definition, S: Sampler, C: Curve> Law for Member<D, S, C> {
    fn draw(&self, stream: &mut Stream) -> f64 {
        self.regime.draw(stream)
    }

    fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        // A table costs about as much as half its length in single draws.
        self.fill_after(self.table_span.map_or(HEAD, |span| HEAD.max(span / 2)), stream, out);
    }

    fn fill_many(&self, stream: &mut Stream, out: &mut [f64]) {
        self.fill_after(if self.table_span.is_some() { 0 } else { HEAD }, stream, out);
    }

    fn density(&self, x: f64, log: bool) -> f64 {
        let value = self.curve.as_ref().map_or(f64::NAN, |curve| curve(x, log));
        if value.is_nan() { density::<D>(x, self.parameters, log) } else { value }
    }

    fn densities(&self, xs: &[f64], log: bool, out: &mut [f64]) {
        let is_traced = self.curve.as_ref().map(|curve| trace(curve, xs, log, out)).is_some();
        complete(is_traced, out, |i| density::<D>(element(xs, i), self.parameters, log));
    }
}
