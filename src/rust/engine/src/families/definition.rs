//! What each family's file declares, and how [`Family`] and [`Law`] follow from it.

use super::algorithm::{self, Algorithm, HEAD, Regime, Standard};
use super::alias::CountTable;
use super::columns::{element, rows_on_scale};
use super::{Family, Law};
use crate::stream::{BLOCK, Block, Lanes, Stream};
use std::marker::PhantomData;
use std::sync::OnceLock;

/// A family's parameters, padded with zeros.
pub type Parameters = [f64; 3];

/// A density for fixed parameters, of `x` and `log`. It is inlined, has no branches, and gives NaN
/// wherever it is unsure; [`Definition::density`] then answers.
pub trait Curve: Fn(f64, bool) -> f64 + Copy + Send + Sync + 'static {}
impl<F: Fn(f64, bool) -> f64 + Copy + Send + Sync + 'static> Curve for F {}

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
/// its own. `density` never sees NaN, nor does `algorithm` unless it asks to.
pub trait Definition: Sized + Sync + 'static {
    const NAME: &'static str;
    const PARAMETERS: &'static [&'static str];
    const IS_DISCRETE: bool = false;
    const DRAWS_INTEGERS: bool = Self::IS_DISCRETE;
    const ALGORITHM_TAKES_NAN: bool = false;
    const HAS_DENSITY: bool = true;
    /// The variate of which every draw is a [`Algorithm::transform`], if there is one.
    const STANDARD: Option<Standard> = None;

    fn algorithm(parameters: Parameters) -> Regime<impl Algorithm>;

    /// A block of draws, each with its own parameters, which may be NaN. No draw may depend on
    /// the parameters of a later one. It runs under [`crate::vector::widest`], so inline it.
    #[inline(always)]
    fn block_each([a, b, c]: &[Block; 3], lanes: &mut Lanes, out: &mut Block) {
        let Some(standard) = Self::STANDARD else {
            for i in 0..BLOCK {
                out[i] = draw_one::<Self>(&[a[i], b[i], c[i]], &mut lanes.spare);
            }
            return;
        };
        standard.block(lanes, out);
        for i in 0..BLOCK {
            out[i] = match regime::<Self>([a[i], b[i], c[i]]) {
                Regime::Invalid => f64::NAN,
                Regime::Point(x) => x,
                Regime::Random(algorithm) => algorithm.transform(out[i]),
            };
        }
    }

    /// Roughly the nanoseconds that a draw takes. For counts it decides when a table takes over,
    /// so changing it changes seeded results.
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
    let count = D::PARAMETERS.len();
    [
        values[0],
        if count > 1 { values[1] } else { padding },
        if count > 2 { values[2] } else { padding },
    ]
}

#[inline(always)]
fn row<D: Definition>(columns: &[&[f64]; 3], index: usize) -> Parameters {
    let mut row = [0.0; 3];
    for j in 0..D::PARAMETERS.len() {
        row[j] = element(columns[j], index);
    }
    row
}

#[inline(always)]
fn has_nan([a, b, c]: Parameters) -> bool {
    a.is_nan() | b.is_nan() | c.is_nan()
}

#[inline(always)]
pub fn regime<D: Definition>(parameters: Parameters) -> Regime<impl Algorithm> {
    if has_nan(parameters) && !D::ALGORITHM_TAKES_NAN {
        Regime::Invalid
    } else {
        D::algorithm(parameters)
    }
}

/// Out of line, so that each family has one copy of it.
#[inline(never)]
pub fn draw_one<D: Definition>(parameters: &[f64], stream: &mut Stream) -> f64 {
    regime::<D>(padded::<D, _>(parameters, 0.0)).draw(stream)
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

fn trace(curve: impl Curve, x: &[f64], log: bool, out: &mut [f64]) {
    rows_on_scale!(out, log, [x] => curve(x, log));
}

fn count_nan(values: &[f64]) -> u64 {
    crate::vector::widest(
        #[inline(always)]
        || {
            let mut count = 0;
            for value in values {
                count += u64::from(value.is_nan());
            }
            count
        },
    )
}

/// Computes in full each element of `out` that a curve passed on, or all if none `is_traced`.
#[inline(always)]
fn complete(is_traced: bool, out: &mut [f64], full: impl Fn(usize) -> f64) {
    if is_traced && count_nan(out) == 0 {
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
        let table_from = match &regime {
            Regime::Invalid => return None,
            Regime::Point(_) => None,
            Regime::Random(algorithm) => algorithm
                .outline()
                // Beyond 2^53 a double cannot step from one count to the next.
                .filter(|outline| outline.span <= CountTable::MAX_SPAN && outline.mode < 9e15)
                .map(|outline| (CountTable::cost(outline.span) / D::cost(parameters)) as usize),
        };
        let (curve, table, family) = (D::curve(parameters), OnceLock::new(), PhantomData::<fn(D)>);
        Some(Box::new(Member { parameters, regime, curve, table_from, table, family }))
    }

    fn draw(&self, parameters: &[f64], stream: &mut Stream) -> f64 {
        draw_one::<D>(parameters, stream)
    }

    fn draw_each(&self, parameters: &[&[f64]], stream: &mut Stream, out: &mut [f64]) {
        let columns = padded::<D, _>(parameters, &[]);
        let (len, (head, rest)) = (out.len(), out.split_at_mut(HEAD.min(out.len())));
        if D::STANDARD.is_some() && len > 0 && parameters.iter().all(|column| column.len() == 1) {
            regime::<D>(row::<D>(&columns, 0)).fill_singly(stream, head);
        } else {
            for (index, x) in head.iter_mut().enumerate() {
                *x = draw_one::<D>(&row::<D>(&columns, index), stream);
            }
        }
        if rest.is_empty() {
            return;
        }
        let (mut blocks, mut start) = (row::<D>(&columns, 0).map(|first| [first; BLOCK]), HEAD);
        Lanes::fill(
            stream,
            rest,
            #[inline(always)]
            |lanes, out| {
                for (block, column) in blocks.iter_mut().zip(columns) {
                    if column.len() > 1 {
                        let stretch = &column[start..len.min(start + BLOCK)];
                        block[..stretch.len()].copy_from_slice(stretch);
                    }
                }
                start += BLOCK;
                D::block_each(&blocks, lanes, out);
            },
        );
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
            curve.map(|curve| trace(curve, x, log, out)).is_some()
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
    /// The draws that take as long as building a table of counts, if there can be one.
    table_from: Option<usize>,
    table: OnceLock<Option<CountTable>>,
    family: PhantomData<fn(D)>,
}

impl<D, S: Algorithm, C> Member<D, S, C> {
    /// Fills the first `direct` elements of `out` with the algorithm, and the rest from the table.
    #[inline(never)]
    fn fill_after(&self, direct: usize, stream: &mut Stream, out: &mut [f64]) {
        let Regime::Random(algorithm) = &self.regime else {
            return self.regime.fill_singly(stream, out);
        };
        let direct = if self.table_from.is_some() { direct.min(out.len()) } else { out.len() };
        let (head, rest) = out.split_at_mut(direct);
        algorithm::fill(algorithm, stream, head);
        if rest.is_empty() {
            return;
        }
        match self.table.get_or_init(|| CountTable::new(&algorithm.outline()?).ok()) {
            Some(table) => algorithm::fill_blocks(table, stream, rest),
            None => algorithm::fill_blocks(algorithm, stream, rest),
        }
    }
}

impl<D: Definition, S: Algorithm, C: Curve> Law for Member<D, S, C> {
    fn draw(&self, stream: &mut Stream) -> f64 {
        self.regime.draw(stream)
    }

    fn fill(&self, stream: &mut Stream, out: &mut [f64]) {
        self.fill_after(self.many().max(HEAD), stream, out);
    }

    fn fill_many(&self, stream: &mut Stream, out: &mut [f64]) {
        self.fill_after(0, stream, out);
    }

    fn many(&self) -> usize {
        self.table_from.unwrap_or(0)
    }

    fn density(&self, x: f64, log: bool) -> f64 {
        let value = self.curve.map_or(f64::NAN, |curve| curve(x, log));
        if value.is_nan() { density::<D>(x, self.parameters, log) } else { value }
    }

    fn densities(&self, xs: &[f64], log: bool, out: &mut [f64]) {
        let is_traced = self.curve.map(|curve| trace(curve, xs, log, out)).is_some();
        complete(is_traced, out, |i| density::<D>(element(xs, i), self.parameters, log));
    }
}
