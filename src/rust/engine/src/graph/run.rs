//! Runs a plan.

use super::function::MAX_OPERANDS;
use super::plan::{Piece, Plan, Product, Scalar, Slot, Source, Step};
use super::{Externals, ONE, Op};
use crate::error::Result;
use crate::host::Context;
use crate::vector::products::{add_product, log_of_product, sum_of_products};
use std::ops::Range;

/// The lanes that a step takes at a time, so that what it gathers stays in the nearest cache.
const BLOCK: usize = 512;

impl Plan {
    /// The value at `point`, with the gradient, if the plan has one, written to `gradient`. None if a
    /// guard fails or a result is not finite.
    pub fn run(
        &mut self,
        point: &[f64],
        gradient: &mut [f64],
        externals: &mut dyn Externals,
        cx: &mut Context,
    ) -> Result<Option<f64>> {
        cx.tick(self.work)?;
        self.values[ONE as usize + 1..][..point.len()].copy_from_slice(point);
        if self.scratch.is_empty() {
            self.scratch.resize((MAX_OPERANDS + 1) * BLOCK, 0.0);
        }
        for step in &self.steps {
            if !step.run(&mut self.values, &mut self.scratch, externals, cx)? {
                return Ok(None);
            }
        }
        let value = |slot: Slot| self.values[slot as usize];
        let mut holds = value(self.result).is_finite();
        for (slope, &slot) in gradient.iter_mut().zip(&self.gradient) {
            *slope = value(slot);
            holds &= slope.is_finite();
        }
        for &(slot, low, high) in &self.guards {
            holds &= (low <= value(slot)) & (value(slot) <= high);
        }
        Ok(holds.then(|| value(self.result)))
    }
}

impl Step {
    /// False if an external function has no answer.
    fn run(
        &self,
        values: &mut [f64],
        scratch: &mut Vec<f64>,
        externals: &mut dyn Externals,
        cx: &mut Context,
    ) -> Result<bool> {
        match self {
            Step::Scalars { code, operands } => run_scalars(code, operands, values),
            Step::Columns { out, terms } => {
                let (values, out) = values[..out.end].split_at_mut(out.start);
                for (lanes, out) in blocks(out.len()).zip(out.chunks_mut(BLOCK)) {
                    for (k, term) in terms.iter().enumerate() {
                        term.with_factors(values, lanes.clone(), scratch, |scale, factors| {
                            add_product(scale, factors, k == 0, out)
                        });
                    }
                }
            }
            Step::Row { out, parts } => {
                let mut total = 0.0;
                for part in parts {
                    for lanes in blocks(part.len) {
                        let len = lanes.len();
                        total += part.with_factors(values, lanes, scratch, |scale, factors| {
                            scale * sum_of_products(factors, len)
                        });
                    }
                }
                values[*out] = total;
            }
            Step::Map { out, op, args } => {
                let (values, out) = values[..out.end].split_at_mut(out.start);
                for (lanes, out) in blocks(out.len()).zip(out.chunks_mut(BLOCK)) {
                    let (own, spaces) = scratch.split_at_mut(BLOCK);
                    let mut columns = [&[][..]; MAX_OPERANDS];
                    for ((column, arg), space) in
                        columns.iter_mut().zip(args).zip(spaces.chunks_mut(BLOCK))
                    {
                        *column = arg.read(values, lanes.clone(), space);
                    }
                    if !map(*op, &columns[..args.len()], out, own, externals, cx)? {
                        return Ok(false);
                    }
                }
            }
            Step::Whole { out, op, args, len } => {
                let (values, out) = values[..out.end].split_at_mut(out.start);
                if scratch.len() < *len {
                    scratch.resize(*len, 0.0);
                }
                let args = match *args.read(values, 0..*len, scratch) {
                    [single] => {
                        scratch[..*len].fill(single);
                        &scratch[..*len]
                    }
                    _ if matches!(args, Source::Gathered(_) | Source::Pieces(_)) => {
                        &scratch[..*len]
                    }
                    _ => args.read(values, 0..*len, &mut []),
                };
                match *op {
                    Op::Call { call, .. } => return externals.call(call, args, out, cx),
                    Op::Pullback { call, .. } => return externals.pull_back(call, args, out, cx),
                    Op::LogProduct { is_shifted } => {
                        out[0] = log_of_product(args, is_shifted.into())
                    }
                    _ => unreachable!("{op:?} works lane by lane"),
                }
            }
        }
        Ok(true)
    }
}

fn blocks(len: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len.div_ceil(BLOCK)).map(move |k| k * BLOCK..len.min((k + 1) * BLOCK))
}

fn map(
    op: Op,
    args: &[&[f64]],
    out: &mut [f64],
    scratch: &mut [f64],
    externals: &dyn Externals,
    cx: &Context,
) -> Result<bool> {
    match op {
        Op::Function(function) => {
            function.many(args, out, &mut scratch[..out.len()]);
            Ok(true)
        }
        Op::Formula { formula, .. } => externals.values(formula, args, out, cx),
        Op::Slope { formula, wrt } => externals.slopes(formula, args, wrt.into(), out, cx),
        _ => unreachable!("{op:?} does not work lane by lane"),
    }
}

#[inline(never)]
fn run_scalars(code: &[Scalar], operands: &[Slot], values: &mut [f64]) {
    // Adding to minus zero changes nothing.
    let (mut total, mut latest) = (-0.0, 0.0);
    for instruction in code {
        let value = |slot: Slot| values[slot as usize];
        let out;
        (latest, out) = match *instruction {
            Scalar::Term { weight, left, right } => {
                total += weight * value(left) * value(right);
                continue;
            }
            Scalar::LastTerm { weight, left, right, out } => {
                (total + weight * value(left) * value(right), out)
            }
            Scalar::Chained { weight, factor, out } => {
                (total + weight * value(factor) * latest, out)
            }
            Scalar::Function { function, count, start, out } => {
                (function.one(|k| value(operands[start as usize + k]), count.into()), out)
            }
        };
        (values[out as usize], total) = (latest, -0.0);
    }
}

impl Source {
    /// The numbers for `lanes`, or one number if it is the same for all.
    #[inline(always)]
    fn read<'a>(
        &'a self,
        values: &'a [f64],
        lanes: Range<usize>,
        space: &'a mut [f64],
    ) -> &'a [f64] {
        match self {
            Source::Constant(value) => std::slice::from_ref(value),
            Source::Constants(all) => &all[lanes],
            Source::Single(slot) => std::slice::from_ref(&values[*slot as usize]),
            Source::Run(first) => &values[*first as usize..][lanes],
            Source::Pieces(pieces) => {
                let space = &mut space[..lanes.len()];
                copy_pieces(values, pieces, lanes, space);
                space
            }
            Source::Gathered(slots) => {
                let space = &mut space[..lanes.len()];
                gather(values, &slots[lanes], space);
                space
            }
        }
    }
}

#[inline(never)]
fn copy_pieces(values: &[f64], pieces: &[Piece], lanes: Range<usize>, out: &mut [f64]) {
    let done = pieces.partition_point(|piece| piece.lanes.end as usize <= lanes.start);
    for piece in pieces[done..].iter().take_while(|piece| (piece.lanes.start as usize) < lanes.end)
    {
        let (own, first) =
            (piece.lanes.start as usize..piece.lanes.end as usize, piece.first as usize);
        let (start, end) = (own.start.max(lanes.start), own.end.min(lanes.end));
        let out = &mut out[start - lanes.start..end - lanes.start];
        if piece.is_run {
            out.copy_from_slice(&values[first + start - own.start..][..end - start]);
        } else {
            out.fill(values[first]);
        }
    }
}

#[inline(never)]
fn gather(values: &[f64], slots: &[Slot], out: &mut [f64]) {
    let body = slots.len() / 4 * 4;
    // Four at a time, so that they are stored together, as the kernels will load them.
    for (out, slots) in out.chunks_exact_mut(4).zip(slots.chunks_exact(4)) {
        let at = |k: usize| values[slots[k] as usize];
        (out[0], out[1], out[2], out[3]) = (at(0), at(1), at(2), at(3));
    }
    (body..slots.len()).for_each(|i| out[i] = values[slots[i] as usize]);
}

impl Product {
    /// Calls `kernel` with the product of the factors that all lanes share, and with the others.
    #[inline(always)]
    fn with_factors<R>(
        &self,
        values: &[f64],
        lanes: Range<usize>,
        scratch: &mut [f64],
        kernel: impl FnOnce(f64, &[&[f64]]) -> R,
    ) -> R {
        let (first, second) = scratch.split_at_mut(BLOCK);
        let read = [
            self.sources[0].read(values, lanes.clone(), &mut []),
            self.sources[1].read(values, lanes.clone(), first),
            self.sources[2].read(values, lanes, second),
        ];
        let (mut scale, mut factors, mut count) = (1.0, [&[][..]; 3], 0);
        for factor in read {
            match *factor {
                [shared] => scale *= shared,
                _ => (factors[count], count) = (factor, count + 1),
            }
        }
        kernel(scale, &factors[..count])
    }
}
