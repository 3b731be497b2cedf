//! All that is remembered of a stream of terms.

use super::design::Method;
use super::estimand::Layout;
use super::importance::weigh_terms;
use super::kernels::{all_pass, sum_of};
use super::moments::Moments;
use super::tail::Tail;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sums {
    /// Of the terms of single points.
    pub points: Moments,
    /// Of the means of pairs or replicates. Empty if the points are independent.
    groups: Moments,
    /// For each output that has been only zero or one, how often it was one.
    pub hits: Vec<Option<f64>>,
    /// For each output, its largest terms and the largest of their negatives.
    pub tails: Vec<[Tail; 2]>,
    pub weight_tail: Option<Tail>,
}

/// Space for [`Sums::add`] to work in.
pub struct Scratch {
    moments: Moments,
    pairs: Vec<f64>,
    /// The block's ones, for each output whose terms are all zero or one.
    hits: Vec<Option<f64>>,
}

impl Sums {
    /// Sums that keep `tail` values of each output's tails and `weight_tail` of the weights'.
    pub fn new(layout: &Layout, tail: usize, weight_tail: usize) -> Self {
        let moments = Moments::new(layout.columns(), layout.partners())
            .with_products_among(layout.correlated());
        Self {
            points: moments.clone(),
            groups: moments,
            hits: vec![Some(0.0); layout.outputs],
            tails: vec![[Tail::new(tail), Tail::new(tail)]; layout.outputs],
            weight_tail: layout.is_weighted.then(|| Tail::new(weight_tail)),
        }
    }

    pub fn scratch(&self) -> Scratch {
        Scratch { moments: self.points.clone(), pairs: Vec::new(), hits: Vec::new() }
    }

    /// The moments of whatever is independent: points, pairs or replicates.
    pub fn independent(&self) -> &Moments {
        if self.groups.count > 0.0 { &self.groups } else { &self.points }
    }

    /// Adds a block of the functions' `values`, which it overwrites with their terms.
    pub fn add(
        &mut self,
        values: &mut [f64],
        log_weights: &[f64],
        layout: &Layout,
        method: Method,
        scratch: &mut Scratch,
    ) {
        self.count_hits(values, values.len() / layout.columns(), scratch);
        let exponent = if layout.is_weighted {
            weigh_terms(values, log_weights, &layout.centres)
        } else {
            0.0
        };
        self.add_terms(values, exponent, method, scratch);
    }

    /// Looks for indicators among a block's `values`, before they are weighted.
    fn count_hits(&mut self, values: &[f64], count: usize, scratch: &mut Scratch) {
        scratch.hits.clear();
        for (total, values) in self.hits.iter_mut().zip(values.chunks_exact(count)) {
            let is_indicator = total.is_some() && all_pass(values, |x| x * (x - 1.0) == 0.0);
            let hits = is_indicator.then(|| sum_of(values, |x| x));
            *total = total.zip(hits).map(|(total, hits)| total + hits);
            scratch.hits.push(hits.filter(|_| self.weight_tail.is_none()));
        }
    }

    /// Adds the block `terms * 2^exponent`, which it overwrites.
    fn add_terms(
        &mut self,
        terms: &mut [f64],
        exponent: f64,
        method: Method,
        scratch: &mut Scratch,
    ) {
        let count = terms.len() / self.points.columns.len();
        if method == Method::Antithetic {
            scratch.pairs.clear();
            for values in terms.chunks_exact(count) {
                let (first, second) = values.split_at(count / 2);
                scratch.pairs.extend(first.iter().zip(second).map(|(x, y)| 0.5 * x + 0.5 * y));
            }
            scratch.moments.measure(&mut scratch.pairs, exponent, &[]);
            self.groups.merge(&scratch.moments);
        }
        scratch.moments.measure(terms, exponent, &scratch.hits);
        self.points.merge(&scratch.moments);
        let mut columns = terms.chunks_exact(count).zip(&scratch.moments.columns);
        for ([upper, lower], (values, column)) in self.tails.iter_mut().zip(columns.by_ref()) {
            upper.offer(values, 1.0, column.exponent);
            lower.offer(values, -1.0, column.exponent);
        }
        if let (Some(tail), Some((values, column))) = (&mut self.weight_tail, columns.next_back()) {
            tail.offer(values, 1.0, column.exponent);
        }
    }

    /// Ends a unit.
    pub fn finish(&mut self, method: Method) {
        if method.is_replicated() {
            self.groups = self.points.collapsed();
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.points.merge(&other.points);
        self.groups.merge(&other.groups);
        for (ours, theirs) in self.hits.iter_mut().zip(&other.hits) {
            *ours = ours.zip(*theirs).map(|(ours, theirs)| ours + theirs);
        }
        let ours = self.tails.iter_mut().flatten().chain(&mut self.weight_tail);
        for (ours, theirs) in ours.zip(other.tails.iter().flatten().chain(&other.weight_tail)) {
            ours.merge(theirs);
        }
    }
}
