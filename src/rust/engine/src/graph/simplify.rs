//! Copies a graph without its dead nodes, and with its sums made few and short.

use super::function::Function;
use super::{Graph, Guard, Id, ONE, Op, Term, TermLists};
use std::collections::BTreeMap;

/// A sum with this many terms is searched for structure.
const LONG: usize = 16;
/// A sum with a larger constant may cancel, so its terms stay together.
const MAX_CONSTANT: f64 = 1e8;
/// A larger weight would magnify the rounding in a product of numbers near one.
const MAX_LOG_WEIGHT: f64 = 1e3;

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    BeforeGradient = 1,
    /// Rewrites may now make nodes that have no derivative.
    Last = 2,
}

impl Graph {
    /// `roots` are the nodes that matter, and are changed to the copy's.
    pub(super) fn simplified(self, roots: &mut [Id]) -> Self {
        self.copied(roots, Stage::BeforeGradient)
    }

    /// As [`Self::simplified`], leaving only what has a fast kernel.
    pub(super) fn lowered(self, roots: &mut [Id]) -> Self {
        // Each step makes sums that the next can absorb.
        let mut graph = self.copied(roots, Stage::Last).copied(roots, Stage::Last);
        roots[0] = graph.with_logs_of_products(roots[0]);
        graph
    }

    fn copied(mut self, roots: &mut [Id], stage: Stage) -> Self {
        self.known = Default::default();
        let (owners, flattened) = self.flatten(roots);
        let mut copy = Self::new(self.dim);
        copy.known.reserve(self.ids().filter(|&id| owners[id as usize] == id).count());
        let mut new: Vec<Id> = self.ids().collect();
        let (mut terms, mut operands) = (Vec::new(), Vec::new());
        for id in self.ids().filter(|&id| owners[id as usize] == id && self.op(id) != Op::Input) {
            let renamed = |id: Id| new[id as usize];
            copy.follow(self.nodes[id as usize].origin, stage as u64);
            new[id as usize] = if self.op(id) == Op::Sum {
                let kept = flattened.of(id).filter(|term| owners[term.left as usize] == term.left);
                terms.clear();
                terms.extend(kept.map(|Term { weight, left, right }| {
                    copy.normalised(Term { weight, left: renamed(left), right: renamed(right) })
                }));
                copy.tidy_sum(&mut terms, stage)
            } else {
                operands.clear();
                operands.extend(self.operands(id).map(renamed));
                match self.op(id) {
                    Op::Function(function) if stage == Stage::Last => {
                        copy.lower(function, &operands)
                    }
                    Op::Function(function) => copy.apply(function, &operands),
                    op => copy.operation(op, &operands),
                }
            };
        }
        roots.iter_mut().for_each(|root| *root = new[*root as usize]);
        copy.guards.extend(self.guards.iter().map(|&g| Guard { node: new[g.node as usize], ..g }));
        copy.merge_guards();
        copy
    }

    /// Gives each live node an owner: the sum that absorbs it, if it is a sum that is only ever added
    /// into that one, or else itself. Also lists the terms that each owner collects.
    fn flatten(&self, roots: &[Id]) -> (Vec<Id>, TermLists) {
        const DEAD: Id = Id::MAX;
        let (mut owners, mut weights) = (vec![DEAD; self.nodes.len()], vec![0.0; self.nodes.len()]);
        let mut lists = TermLists::new(self);
        roots.iter().copied().chain(self.obligations()).for_each(|id| owners[id as usize] = id);
        for id in self.ids().rev() {
            let (at, is_sum) = (id as usize, self.op(id) == Op::Sum);
            if owners[at] == DEAD {
                continue;
            }
            let may_cancel = |term: &Term| term.left == ONE && term.weight.abs() > MAX_CONSTANT;
            if !is_sum || owners[at] == id || self.terms(id).iter().any(may_cancel) {
                (owners[at], weights[at]) = (id, 1.0);
            }
            let (owner, weight) = (owners[at], weights[at]);
            for &term in self.terms(id).iter().rev() {
                let left = term.left as usize;
                let is_added = is_sum && term.is_linear() && [DEAD, owner].contains(&owners[left]);
                owners[left] = if is_added { owner } else { term.left };
                owners[term.right as usize] = term.right;
                weights[left] += weight * term.weight;
                if is_sum {
                    lists.prepend(owner, term.scaled(weight));
                }
            }
        }
        (owners, lists)
    }

    fn merge_guards(&mut self) {
        self.guards.sort_by_key(|guard| guard.node);
        self.guards.dedup_by(|next, kept| {
            if next.node == kept.node {
                (kept.low, kept.high) = (kept.low.max(next.low), kept.high.min(next.high));
            }
            next.node == kept.node
        });
    }

    fn tidy_sum(&mut self, terms: &mut Vec<Term>, stage: Stage) -> Id {
        merge_like_terms(terms);
        // The maximum that keeps a sum of exponentials in range cancels, and need not be found.
        let is_a = |term: &Term, function| self.op(term.left) == Op::Function(function);
        if terms.iter().any(|term| is_a(term, Function::LogSumExp)) {
            terms.retain(|term| term.weight != 0.0 || !is_a(term, Function::Max));
        }
        if stage == Stage::BeforeGradient && terms.len() >= LONG {
            self.take_out_factors(terms);
            self.merge_squares(terms);
        }
        self.sum_of_terms(terms)
    }

    /// `a x + b x + ...` becomes `(a + b + ...) x`.
    fn take_out_factors(&mut self, terms: &mut Vec<Term>) {
        let groups = take_groups(terms, 4, |term| {
            (!term.is_linear() && term.left != term.right).then_some(term.right)
        });
        let origin = self.origin;
        for (rank, (factor, group)) in (origin.rank..).zip(groups) {
            let unfactored = |term: &Term| match (self.op(term.left), self.terms(term.left)) {
                (Op::Sum, [product]) => product.scaled(term.weight),
                _ => Term::linear(term.weight, term.left),
            };
            let mut inner: Vec<Term> = group.iter().map(unfactored).collect();
            self.follow(super::Origin { rank, ..origin }, 3);
            self.merge_squares(&mut inner);
            terms.push(Term { weight: 1.0, left: self.sum(inner), right: factor });
        }
        self.origin = origin;
    }

    /// Squares of numbers that differ only by constants become one square and a constant, as
    /// `sum((y - m)^2)` is `n (mean(y) - m)^2 + sum((y - mean(y))^2)`.
    fn merge_squares(&mut self, terms: &mut Vec<Term>) {
        let offset = |graph: &Self, term: &Term| {
            graph.terms(term.left).iter().find(|part| part.left == ONE).map(|part| part.weight)
        };
        let groups = take_groups(terms, 2, |term| {
            let is_square = term.left == term.right && self.op(term.left) == Op::Sum;
            (is_square && term.weight.is_normal() && offset(self, term)?.is_finite()).then(|| {
                let varying = self.terms(term.left).iter().filter(|part| part.left != ONE);
                let parts = varying.map(|part| (part.left, part.right, part.weight.to_bits()));
                (term.weight > 0.0, parts.collect::<Vec<_>>())
            })
        });
        let origin = self.origin;
        for (_, group) in groups {
            let offsets: Vec<(f64, f64)> =
                group.iter().map(|term| (term.weight, offset(self, term).unwrap_or(0.0))).collect();
            let (weight, first) = (offsets.iter().map(|(w, _)| w).sum::<f64>(), offsets[0].1);
            let mean = first + offsets.iter().map(|(w, y)| w * (y - first)).sum::<f64>() / weight;
            let spread = offsets.iter().map(|(w, y)| w * (y - mean) * (y - mean)).sum();
            let mut parts = self.terms(group[0].left).to_vec();
            parts.iter_mut().filter(|part| part.left == ONE).for_each(|part| part.weight = mean);
            self.origin = self.nodes[group[0].left as usize].origin;
            let merged = self.sum(parts);
            terms.extend([Term { weight, left: merged, right: merged }, Term::constant(spread)]);
        }
        self.origin = origin;
    }

    /// Lets a softplus and its derivative share their exponential.
    fn lower(&mut self, function: Function, args: &[Id]) -> Id {
        if !matches!(function, Function::Softplus | Function::Logistic) {
            return self.apply(function, args);
        }
        let decay = self.apply(Function::Decay, args);
        if function == Function::Logistic {
            return self.apply(Function::LogisticFromDecay, &[args[0], decay]);
        }
        let zero = self.constant(0.0);
        let ramp = self.apply(Function::Max, &[args[0], zero]);
        let rest = self.apply(Function::Log1p, &[decay]);
        self.add(ramp, rest)
    }

    /// The sum with many logarithms replaced by one of their product. That keeps only absolute
    /// accuracy, which is what a log density needs.
    fn with_logs_of_products(&mut self, sum: Id) -> Id {
        if self.op(sum) != Op::Sum {
            return sum;
        }
        let mut terms = self.terms(sum).to_vec();
        let groups = take_groups(&mut terms, LONG, |term| {
            let is_shifted = self.op(term.left) == Op::Function(Function::Log1p);
            let is_log = is_shifted || self.op(term.left) == Op::Function(Function::Log);
            (is_log && term.is_linear() && term.weight.abs() <= MAX_LOG_WEIGHT).then(|| {
                (is_shifted, term.weight.to_bits(), self.nodes[term.left as usize].origin.class)
            })
        });
        for ((is_shifted, ..), group) in groups {
            let factors: Vec<Id> = group.iter().map(|term| self.operand(term.left, 0)).collect();
            let log = self.operation(Op::LogProduct { is_shifted }, &factors);
            terms.push(Term::linear(group[0].weight, log));
        }
        self.sum(terms)
    }
}

/// A short sum keeps its order, so that its terms line up with those of the sums beside it.
fn merge_like_terms(terms: &mut Vec<Term>) {
    let factors = |term: &Term| (term.left, term.right);
    let reach = if terms.len() > LONG { 1 } else { LONG };
    if terms.len() > LONG {
        terms.sort_by_key(factors);
    }
    let mut kept = 0usize;
    for i in 0..terms.len() {
        let term = terms[i];
        match terms[kept.saturating_sub(reach)..kept]
            .iter_mut()
            .find(|t| factors(t) == factors(&term))
        {
            Some(like) => like.weight += term.weight,
            None => (terms[kept], kept) = (term, kept + 1),
        }
    }
    terms.truncate(kept);
}

/// Removes and returns each group of at least `least` terms that have the same key.
fn take_groups<K: Ord>(
    terms: &mut Vec<Term>,
    least: usize,
    key: impl Fn(&Term) -> Option<K>,
) -> Vec<(K, Vec<Term>)> {
    let mut members: BTreeMap<K, Vec<usize>> = BTreeMap::new();
    for (at, term) in terms.iter().enumerate() {
        if let Some(key) = key(term) {
            members.entry(key).or_default().push(at);
        }
    }
    let mut left: Vec<Option<Term>> = terms.drain(..).map(Some).collect();
    let groups = (members.into_iter().filter(|(_, places)| places.len() >= least))
        .map(|(key, places)| (key, places.iter().filter_map(|&at| left[at].take()).collect()))
        .collect();
    terms.extend(left.into_iter().flatten());
    groups
}
