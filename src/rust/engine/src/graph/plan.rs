//! Gives each node a slot in one array of numbers, and turns batches of nodes into steps.

use super::function::Function;
use super::schedule::for_each_batch;
use super::{Graph, Id, ONE, Op, Term};
use std::ops::Range;

pub(super) type Slot = u32;

/// A smaller batch is quicker one node at a time.
const MIN_LANES: usize = 6;
/// A sum with this many terms may be quicker as dot products.
const MIN_ROW: usize = 16;

/// The least mean length of pieces that are worth copying whole.
const MIN_PIECE: usize = 12;

/// A graph, ready to run.
pub struct Plan {
    pub(super) steps: Vec<Step>,
    pub(super) values: Vec<f64>,
    pub(super) scratch: Vec<f64>,
    pub(super) result: Slot,
    pub(super) gradient: Vec<Slot>,
    pub(super) guards: Vec<(Slot, f64, f64)>,
    /// Roughly the nanoseconds that a run takes, apart from its calls.
    pub(super) work: usize,
}

/// Where a step finds one number for each of its lanes.
#[derive(Debug)]
pub(super) enum Source {
    Constant(f64),
    Constants(Box<[f64]>),
    Single(Slot),
    /// Consecutive slots, from this one.
    Run(Slot),
    Pieces(Box<[Piece]>),
    Gathered(Box<[Slot]>),
}

/// Some lanes that read one slot, or consecutive ones, as `outer()` and `rep()` make.
#[derive(Debug)]
pub(super) struct Piece {
    pub lanes: Range<u32>,
    pub first: Slot,
    pub is_run: bool,
}

/// Terms side by side: their weights, and their left and right factors.
#[derive(Debug)]
pub(super) struct Product {
    pub sources: [Source; 3],
    pub len: usize,
}

/// Except in `Scalars` and `Row`, a step reads only slots before those that it writes.
#[derive(Debug)]
pub(super) enum Step {
    Scalars {
        code: Vec<Scalar>,
        operands: Vec<Slot>,
    },
    /// Many sums, a term of each at a time.
    Columns {
        out: Range<usize>,
        terms: Vec<Product>,
    },
    /// One long sum.
    Row {
        out: usize,
        parts: Vec<Product>,
    },
    /// A function, formula or slope of each lane.
    Map {
        out: Range<usize>,
        op: Op,
        args: Vec<Source>,
    },
    /// An operation on `len` numbers together.
    Whole {
        out: Range<usize>,
        op: Op,
        args: Source,
        len: usize,
    },
}

/// One instruction for the parts of a loop that must go in turn. Terms add to a running total, which
/// those with an `out` then store and clear.
#[derive(Clone, Copy, Debug)]
pub(super) enum Scalar {
    Term {
        weight: f64,
        left: Slot,
        right: Slot,
    },
    LastTerm {
        weight: f64,
        left: Slot,
        right: Slot,
        out: Slot,
    },
    /// A last term whose other factor is the latest result, and so need not wait for memory.
    Chained {
        weight: f64,
        factor: Slot,
        out: Slot,
    },
    /// A function of `count` operands, listed from `start`.
    Function {
        function: Function,
        count: u8,
        start: u32,
        out: Slot,
    },
}

impl Plan {
    /// The first of `roots` is the result, and any others are its gradient.
    pub(super) fn new(graph: &Graph, roots: &[Id]) -> Self {
        let (mut order, mut batches) = (Vec::new(), Vec::new());
        for_each_batch(graph, roots, |batch| {
            batches.push(order.len()..order.len() + batch.len());
            order.extend_from_slice(batch);
        });
        let batches = || batches.iter().map(|range| &order[range.clone()]);
        let mut planner = Planner::new(graph);
        planner.place(batches());
        batches().for_each(|batch| planner.add(batch));

        let Planner { slots, values, steps, .. } = planner;
        let slot = |id: Id| slots[id as usize];
        Self {
            steps,
            values,
            scratch: Vec::new(),
            result: slot(roots[0]),
            gradient: roots[1..].iter().map(|&root| slot(root)).collect(),
            guards: graph.guards.iter().map(|g| (slot(g.node), g.low, g.high)).collect(),
            work: order.len(),
        }
    }
}

struct Planner<'g> {
    graph: &'g Graph,
    slots: Vec<Slot>,
    values: Vec<f64>,
    steps: Vec<Step>,
}

impl<'g> Planner<'g> {
    fn new(graph: &'g Graph) -> Self {
        let (mut slots, mut values): (Vec<Slot>, _) =
            (graph.ids().collect(), vec![1.0; graph.dim + 1]);
        for id in graph.ids().filter(|&id| id != ONE) {
            if let Some(value) = graph.as_constant(id) {
                slots[id as usize] = values.len() as Slot;
                values.push(value);
            }
        }
        Self { graph, slots, values, steps: Vec::new() }
    }

    fn is_scalar(&self, batch: &[Id]) -> bool {
        batch.len() < MIN_LANES && matches!(self.graph.op(batch[0]), Op::Sum | Op::Function(_))
    }

    /// Scalar nodes come first, by class, so that vector steps can read what a loop made as a run.
    fn place<'b>(&mut self, batches: impl Iterator<Item = &'b [Id]>) {
        let (scalar, vector): (Vec<_>, Vec<_>) = batches.partition(|batch| self.is_scalar(batch));
        let mut order = scalar.concat();
        order.sort_by_key(|&id| {
            let origin = self.graph.nodes[id as usize].origin;
            (origin.class, origin.rank)
        });
        for id in order.into_iter().chain(vector.concat()) {
            self.slots[id as usize] = match self.graph.op(id) {
                Op::Output(index) => self.slot(self.graph.operand(id, 0)) + index,
                op => {
                    let slot = self.values.len();
                    self.values.resize(slot + op.outputs(), 0.0);
                    slot as Slot
                }
            };
        }
    }

    fn slot(&self, id: Id) -> Slot {
        self.slots[id as usize]
    }

    fn slots_from(&self, first: Id, len: usize) -> Range<usize> {
        self.slot(first) as usize..self.slot(first) as usize + len
    }

    fn add(&mut self, batch: &[Id]) {
        let (graph, first) = (self.graph, batch[0]);
        let (op, arity) = (graph.op(first), graph.terms(first).len());
        match op {
            Op::Input | Op::Output(_) => {}
            Op::Sum if !self.is_scalar(batch) => self.add_sums(batch),
            Op::Sum if arity >= MIN_ROW => batch.iter().for_each(|&id| self.add_row(id)),
            Op::Sum | Op::Function(_) if self.is_scalar(batch) => {
                batch.iter().for_each(|&id| self.add_scalar(id))
            }
            Op::Sum | Op::Function(_) | Op::Formula { .. } | Op::Slope { .. } => {
                let arg = |k| self.source(batch.iter().map(move |&id| graph.operand(id, k)));
                let args = (0..arity).map(arg).collect();
                self.steps.push(Step::Map { out: self.slots_from(first, batch.len()), op, args });
            }
            Op::LogProduct { .. } | Op::Call { .. } | Op::Pullback { .. } => {
                for &id in batch {
                    let terms = &graph.terms(id)[usize::from(matches!(op, Op::Pullback { .. }))..];
                    let args = self.source(terms.iter().map(|term| term.left));
                    let out = self.slots_from(id, op.outputs());
                    self.steps.push(Step::Whole { out, op, args, len: terms.len() });
                }
            }
        }
    }

    fn add_sums(&mut self, batch: &[Id]) {
        let (graph, arity) = (self.graph, self.graph.terms(batch[0]).len());
        let column = |k| self.product(batch.iter().map(move |&id| graph.terms(id)[k]));
        let terms: Vec<Product> = (0..arity).map(column).collect();
        let cost = |products: &[Product]| products.iter().map(Product::cost).sum::<usize>();
        if arity >= MIN_ROW && cost(&self.row(batch[batch.len() / 2])) * batch.len() < cost(&terms)
        {
            batch.iter().for_each(|&id| self.add_row(id));
        } else {
            self.steps.push(Step::Columns { out: self.slots_from(batch[0], batch.len()), terms });
        }
    }

    fn add_row(&mut self, id: Id) {
        self.steps.push(Step::Row { out: self.slot(id) as usize, parts: self.row(id) });
    }

    /// A long sum, as a product for each pair of classes and one for the odd terms.
    fn row(&self, id: Id) -> Vec<Product> {
        let class = |id: Id| self.graph.nodes[id as usize].origin.class;
        let classes = |term: &Term| (class(term.left), class(term.right));
        let mut terms = self.graph.terms(id).to_vec();
        terms.sort_by_key(|term| (classes(term), self.slot(term.left), self.slot(term.right)));
        let (long, short): (Vec<_>, Vec<_>) =
            terms.chunk_by(|a, b| classes(a) == classes(b)).partition(|part| part.len() >= MIN_ROW);
        let odd = short.concat();
        let parts = long.into_iter().chain([&odd[..]]).filter(|part| !part.is_empty());
        parts.map(|part| self.product(part.iter().copied())).collect()
    }

    fn add_scalar(&mut self, id: Id) {
        if !matches!(self.steps.last(), Some(Step::Scalars { .. })) {
            self.steps.push(Step::Scalars { code: Vec::new(), operands: Vec::new() });
        }
        let Some(Step::Scalars { code, operands }) = self.steps.last_mut() else { unreachable!() };
        let slot = |id: Id| self.slots[id as usize];
        let (terms, out) = (self.graph.terms(id), slot(id));
        if let Op::Function(function) = self.graph.op(id) {
            let (count, start) = (terms.len() as u8, operands.len() as u32);
            code.push(Scalar::Function { function, count, start, out });
            return operands.extend(self.graph.operands(id).map(slot));
        }
        let latest = code.last().and_then(Scalar::out);
        let is_latest = |id: Id| Some(slot(id)) == latest;
        let chained = terms.iter().position(|term| is_latest(term.left) || is_latest(term.right));
        let last = chained.unwrap_or(terms.len() - 1);
        for &Term { weight, left, right } in terms[..last].iter().chain(&terms[last + 1..]) {
            code.push(Scalar::Term { weight, left: slot(left), right: slot(right) });
        }
        let Term { weight, left, right } = terms[last];
        code.push(match chained {
            Some(_) if is_latest(left) => Scalar::Chained { weight, factor: slot(right), out },
            Some(_) => Scalar::Chained { weight, factor: slot(left), out },
            None => Scalar::LastTerm { weight, left: slot(left), right: slot(right), out },
        });
    }

    fn product(&self, terms: impl ExactSizeIterator<Item = Term> + Clone) -> Product {
        let sources = [
            Source::of_constants(terms.clone().map(|term| term.weight).collect()),
            self.source(terms.clone().map(|term| term.left)),
            self.source(terms.clone().map(|term| term.right)),
        ];
        Product { sources, len: terms.len() }
    }

    fn source(&self, ids: impl Iterator<Item = Id> + Clone) -> Source {
        if let Some(values) = ids.clone().map(|id| self.graph.as_constant(id)).collect() {
            return Source::of_constants(values);
        }
        let slots: Box<[Slot]> = ids.map(|id| self.slot(id)).collect();
        let has_stride = |stride| slots.windows(2).all(|pair| pair[1] == pair[0] + stride);
        if has_stride(0) {
            Source::Single(slots[0])
        } else if has_stride(1) {
            Source::Run(slots[0])
        } else {
            Source::in_pieces(&slots).unwrap_or(Source::Gathered(slots))
        }
    }
}

impl Op {
    /// How many numbers it makes.
    pub(super) fn outputs(self) -> usize {
        match self {
            Op::Call { len, .. } | Op::Pullback { len, .. } => len as usize,
            _ => 1,
        }
    }
}

impl Source {
    /// Nothing unless the pieces are long enough to be quicker than single numbers.
    fn in_pieces(slots: &[Slot]) -> Option<Self> {
        let (mut pieces, mut start) = (Vec::new(), 0);
        while let Some(&first) = slots.get(start) {
            let is_run = slots.get(start + 1) != Some(&first);
            let fits = |&(k, &slot): &(u32, &Slot)| slot == first + k * u32::from(is_run);
            let end = start + (0..).zip(&slots[start..]).take_while(fits).count();
            pieces.push(Piece { lanes: start as u32..end as u32, first, is_run });
            (pieces.len() * MIN_PIECE <= slots.len()).then_some(())?;
            start = end;
        }
        Some(Self::Pieces(pieces.into()))
    }

    fn of_constants(values: Box<[f64]>) -> Self {
        match values[..] {
            [first, ..] if values.iter().all(|&value| value == first) => Self::Constant(first),
            _ => Self::Constants(values),
        }
    }
}

impl Product {
    /// Roughly the time that it takes, in tenths of a nanosecond.
    fn cost(&self) -> usize {
        let reading = |source: &Source| match source {
            Source::Gathered(_) => 4,
            Source::Pieces(_) => 2,
            _ => 0,
        };
        100 + self.len * (1 + self.sources.iter().map(reading).sum::<usize>())
    }
}

impl Scalar {
    fn out(&self) -> Option<Slot> {
        match *self {
            Self::Term { .. } => None,
            Self::LastTerm { out, .. } | Self::Chained { out, .. } | Self::Function { out, .. } => {
                Some(out)
            }
        }
    }
}
