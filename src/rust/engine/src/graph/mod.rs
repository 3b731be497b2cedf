//! A function and its gradient as one fixed list of steps, made from a recorded run.
//!
//! A [`Graph`] has a node for each number that the run computed from its input. It does not matter
//! whether that came from a loop or from a vector: indexing and assignment leave no trace, and equal
//! nodes are one node. [`Graph::into_plan`] then
//!
//! 1. simplifies the sums (`simplify.rs`);
//! 2. adds the gradient as further nodes, and simplifies again (`differentiate.rs`);
//! 3. puts like nodes in batches (`schedule.rs`);
//! 4. turns each batch into a vector step, or into scalar ones (`plan.rs`).
//!
//! For `sum(dnorm(y, mu, sigma, log = TRUE))`, step 1 leaves
//!
//! ```text
//! r = mean(y) - mu;  q = 1 / sigma;  s = -n / 2 r r - sum((y - mean(y))^2) / 2
//! result = s q q - n log(sigma) - n log(2 pi) / 2
//! ```
//!
//! A plan holds only where the run would take the same path, which its guards check. It also
//! declines wherever a result is not finite, so it need not follow R in such cases.

mod algebra;
mod densities;
mod differentiate;
mod function;
mod plan;
mod run;
mod schedule;
mod simplify;
#[cfg(test)]
mod tests;

pub use function::Function;
pub use plan::Plan;

use crate::error::Result;
use crate::host::Context;
use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

/// A node's place in its graph. Operands come before their users.
pub type Id = u32;

/// The node that is always one. The inputs follow it.
const ONE: Id = 0;

/// The functions that a graph knows only by number. Each method gives false if it has no answer.
pub trait Externals {
    /// An elementwise formula. Each of `args` has length one or the length of `out`.
    fn values(&self, formula: u32, args: &[&[f64]], out: &mut [f64], cx: &Context) -> Result<bool>;

    /// Its derivative with respect to `args[wrt]`. The last of `args` holds its values.
    fn slopes(
        &self,
        formula: u32,
        args: &[&[f64]],
        wrt: usize,
        out: &mut [f64],
        cx: &Context,
    ) -> Result<bool>;

    /// A call from many numbers to many.
    fn call(&mut self, call: u32, args: &[f64], out: &mut [f64], cx: &mut Context) -> Result<bool>;

    /// Writes the adjoint of that call's last `args`, given the adjoint of its result.
    fn pull_back(
        &mut self,
        call: u32,
        adjoint: &[f64],
        out: &mut [f64],
        cx: &mut Context,
    ) -> Result<bool>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Op {
    Input,
    /// The sum of its terms. Constants and all arithmetic but division are sums.
    Sum,
    Function(Function),
    /// The log of the product of its operands, each with one added if `is_shifted`.
    LogProduct {
        is_shifted: bool,
    },
    /// [`Externals::values`]. A flat one has no slope.
    Formula {
        formula: u32,
        is_flat: bool,
    },
    /// [`Externals::slopes`].
    Slope {
        formula: u32,
        wrt: u8,
    },
    /// [`Externals::call`], with `len` outputs.
    Call {
        call: u32,
        len: u32,
        is_flat: bool,
    },
    /// [`Externals::pull_back`], with `len` outputs. Its operands are the call and the adjoint.
    Pullback {
        call: u32,
        len: u32,
    },
    /// One output of its operand.
    Output(u32),
}

/// `weight * left * right`. A node other than a sum has a term for each operand, as `left`.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Term {
    weight: f64,
    left: Id,
    right: Id,
}

impl Term {
    fn constant(weight: f64) -> Self {
        Self::linear(weight, ONE)
    }

    fn linear(weight: f64, left: Id) -> Self {
        Self { weight, left, right: ONE }
    }

    fn is_linear(&self) -> bool {
        self.right == ONE
    }

    fn scaled(self, factor: f64) -> Self {
        Self { weight: self.weight * factor, ..self }
    }
}

/// Where a node came from, which says how to batch it.
#[derive(Clone, Copy, Default)]
struct Origin {
    /// Shared by the nodes that play one part in one instruction of the program.
    class: u32,
    /// Orders the nodes of a class.
    rank: u32,
}

#[derive(Clone, Copy)]
struct Node {
    op: Op,
    origin: Origin,
    /// Where its terms lie in the graph's.
    start: u32,
    end: u32,
}

/// A plan holds only while `node` lies in this closed range.
#[derive(Clone, Copy)]
struct Guard {
    node: Id,
    low: f64,
    high: f64,
}

pub struct Graph {
    dim: usize,
    nodes: Vec<Node>,
    terms: Vec<Term>,
    guards: Vec<Guard>,
    /// Nodes by the hash of what they compute.
    known: HashMap<u64, Id, BuildHasherDefault<Mixer>>,
    /// For the next node.
    origin: Origin,
}

impl Graph {
    /// A graph of `dim` inputs.
    pub fn new(dim: usize) -> Self {
        let node =
            |rank| Node { op: Op::Input, origin: Origin { class: 0, rank }, start: 0, end: 0 };
        let mut nodes: Vec<Node> = (0..=dim as u32).map(node).collect();
        nodes[ONE as usize].origin.class = 1;
        let (terms, guards, known, origin) = Default::default();
        Self { dim, nodes, terms, guards, known, origin }
    }

    pub fn input(&self, index: usize) -> Id {
        debug_assert!(index < self.dim);
        ONE + 1 + index as Id
    }

    /// The number of terms, to which time and memory are proportional.
    pub fn size(&self) -> usize {
        self.terms.len()
    }

    /// Says that the nodes to come are for one number that instruction `site` makes. Only speed
    /// depends on this.
    pub fn begin(&mut self, site: usize) {
        self.origin = Origin { class: mixed(2, site as u64) as u32, rank: self.origin.rank + 1 };
    }

    /// Confines the plan to where `node` lies in a closed range. False if it never does.
    pub fn require(&mut self, node: Id, low: f64, high: f64) -> bool {
        if let Some(value) = self.as_constant(node) {
            return (low..=high).contains(&value);
        }
        self.guards.push(Guard { node, low, high });
        true
    }

    /// Whether a plan gives the node just the value that the traced program would, with no rounding
    /// of its own.
    pub fn is_exact(&self, node: Id) -> bool {
        match self.op(node) {
            Op::Input | Op::Formula { is_flat: true, .. } => true,
            Op::Output(_) => {
                matches!(self.op(self.operand(node, 0)), Op::Call { is_flat: true, .. })
            }
            _ => self.as_constant(node).is_some(),
        }
    }

    /// An elementwise formula of [`Externals`]. A flat one has no slope.
    pub fn formula(&mut self, formula: u32, args: &[Id], is_flat: bool) -> Id {
        self.operation(Op::Formula { formula, is_flat }, args)
    }

    /// The `len` outputs of a call of [`Externals`], which is made even if they are not used.
    pub fn call(&mut self, call: u32, args: &[Id], len: usize, is_flat: bool) -> Vec<Id> {
        let node = self.operation(Op::Call { call, len: len as u32, is_flat }, args);
        self.outputs(node, len)
    }

    /// The steps that compute `result` and, if it is wanted, its gradient.
    pub fn into_plan(self, result: Id, wants_gradient: bool) -> Plan {
        let mut roots = vec![result];
        // Merging leaves sums with one user, which the second round can absorb.
        let mut graph = self.simplified(&mut roots).simplified(&mut roots);
        if wants_gradient {
            let gradient = graph.gradient(roots[0]);
            roots.extend(gradient);
        }
        let graph = graph.lowered(&mut roots);
        Plan::new(&graph, &roots)
    }

    fn op(&self, id: Id) -> Op {
        self.nodes[id as usize].op
    }

    fn terms(&self, id: Id) -> &[Term] {
        let node = &self.nodes[id as usize];
        &self.terms[node.start as usize..node.end as usize]
    }

    fn operand(&self, id: Id, index: usize) -> Id {
        self.terms(id)[index].left
    }

    fn operands(&self, id: Id) -> impl ExactSizeIterator<Item = Id> {
        self.terms(id).iter().map(|term| term.left)
    }

    fn ids(&self) -> std::ops::Range<Id> {
        0..self.nodes.len() as Id
    }

    /// The nodes that must be computed besides the results.
    fn obligations(&self) -> impl Iterator<Item = Id> {
        let calls = self.ids().filter(|&id| matches!(self.op(id), Op::Call { .. }));
        self.guards.iter().map(|guard| guard.node).chain(calls)
    }

    /// Says that the nodes to come stand for, or are derived from, one of `origin`.
    fn follow(&mut self, origin: Origin, purpose: u64) {
        self.origin = Origin { class: mixed(origin.class.into(), purpose) as u32, ..origin };
    }

    fn outputs(&mut self, call: Id, len: usize) -> Vec<Id> {
        let origin = self.origin;
        let output = |index| {
            self.origin = origin;
            self.operation(Op::Output(index), &[call])
        };
        (0..len as u32).map(output).collect()
    }

    fn operation(&mut self, op: Op, operands: &[Id]) -> Id {
        let start = self.terms.len();
        self.terms.extend(operands.iter().map(|&operand| Term::linear(1.0, operand)));
        self.intern(op, start)
    }

    /// The node with this operation and the terms from `start` on, which is new only if need be.
    fn intern(&mut self, op: Op, start: usize) -> Id {
        use std::hash::Hash;
        let mut hash = Mixer::default();
        op.hash(&mut hash);
        for term in &self.terms[start..] {
            hash.write_u64(term.weight.to_bits());
            hash.write_u64(u64::from(term.left) << 32 | u64::from(term.right));
        }
        let (origin, new) = (self.origin, self.nodes.len() as Id);
        self.follow(origin, 0);
        let id = *self.known.entry(hash.finish()).or_insert(new);
        if id != new && self.op(id) == op && self.terms(id) == &self.terms[start..] {
            self.terms.truncate(start);
            return id;
        }
        self.nodes.push(Node { op, origin, start: start as u32, end: self.terms.len() as u32 });
        new
    }
}

/// A list of terms for each node, filled back to front.
struct TermLists {
    heads: Vec<u32>,
    /// Each term, and where the next is.
    links: Vec<(Term, u32)>,
}

impl TermLists {
    const END: u32 = u32::MAX;

    fn new(graph: &Graph) -> Self {
        Self { heads: vec![Self::END; graph.nodes.len()], links: Vec::with_capacity(graph.size()) }
    }

    fn prepend(&mut self, id: Id, term: Term) {
        let next = std::mem::replace(&mut self.heads[id as usize], self.links.len() as u32);
        self.links.push((term, next));
    }

    fn of(&self, id: Id) -> impl Iterator<Item = Term> {
        let link = |at: u32| self.links.get(at as usize);
        std::iter::successors(link(self.heads[id as usize]), move |&&(_, next)| link(next))
            .map(|&(term, _)| term)
    }
}

/// A hash that is quicker than the standard one, and the same in every run.
#[derive(Default)]
struct Mixer(u64);

impl Hasher for Mixer {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        self.write_u64(bytes.iter().fold(0, |word, &byte| word.rotate_left(8) ^ u64::from(byte)));
    }

    fn write_u64(&mut self, word: u64) {
        self.0 = mixed(self.0, word);
    }
}

fn mixed(state: u64, word: u64) -> u64 {
    let product =
        u128::from(state.rotate_left(23) ^ word ^ 0x2545_F491_4F6C_DD1D) * 0x9E37_79B9_7F4A_7C15;
    (product >> 64) as u64 ^ product as u64
}
