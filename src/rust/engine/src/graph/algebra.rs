//! Makes nodes, folding constants and applying identities on the way.
//!
//! A term whose weight is zero is kept, since `0 * log(-1)` must still be NaN.

use super::function::{Function, MAX_OPERANDS};
use super::{Graph, Id, ONE, Op, Term};

impl Graph {
    pub fn constant(&mut self, value: f64) -> Id {
        self.sum_of_terms(&[Term::constant(value)])
    }

    pub fn as_constant(&self, id: Id) -> Option<f64> {
        let (weight, node) = self.as_multiple(id);
        (node == ONE).then_some(weight)
    }

    /// The sum of these multiples of nodes.
    pub fn linear(&mut self, parts: impl IntoIterator<Item = (f64, Id)>) -> Id {
        self.sum(parts.into_iter().map(|(weight, node)| Term::linear(weight, node)))
    }

    /// The sum of the products of these pairs.
    pub fn dot(&mut self, pairs: impl IntoIterator<Item = (Id, Id)>) -> Id {
        self.sum(pairs.into_iter().map(|(left, right)| Term { weight: 1.0, left, right }))
    }

    pub fn scale(&mut self, weight: f64, x: Id) -> Id {
        self.linear([(weight, x)])
    }

    pub fn add(&mut self, a: Id, b: Id) -> Id {
        self.linear([(1.0, a), (1.0, b)])
    }

    pub fn subtract(&mut self, a: Id, b: Id) -> Id {
        self.linear([(1.0, a), (-1.0, b)])
    }

    pub fn multiply(&mut self, a: Id, b: Id) -> Id {
        self.dot([(a, b)])
    }

    pub fn divide(&mut self, a: Id, b: Id) -> Id {
        let reciprocal = self.apply(Function::Reciprocal, &[b]);
        self.multiply(a, reciprocal)
    }

    pub fn min(&mut self, a: Id, b: Id) -> Id {
        let negated = [a, b].map(|x| self.scale(-1.0, x));
        let max = self.apply(Function::Max, &negated);
        self.scale(-1.0, max)
    }

    /// `base^exponent`, where that is cheaper than the general power.
    pub fn power(&mut self, base: Id, exponent: Id) -> Option<Id> {
        if let Some(base) = self.as_constant(base).filter(|&base| base > 0.0) {
            let log = self.scale(base.ln(), exponent);
            return Some(self.apply(Function::Exp, &[log]));
        }
        let exponent = self.as_constant(exponent)?;
        let positive = match exponent.abs() {
            0.5 => self.apply(Function::Sqrt, &[base]),
            whole @ (1.0 | 2.0 | 3.0 | 4.0) => {
                (1..whole as usize).fold(base, |product, _| self.multiply(product, base))
            }
            _ => return None,
        };
        Some(if exponent < 0.0 { self.apply(Function::Reciprocal, &[positive]) } else { positive })
    }

    /// `log(sum(exp(xs)))` without overflow, for one number or more.
    pub fn log_sum_exp(&mut self, xs: &[Id]) -> Id {
        match xs {
            &[only] => only,
            _ if xs.len() <= MAX_OPERANDS => self.apply(Function::LogSumExp, xs),
            _ => {
                let origin = self.origin;
                let mut part = |chunk| {
                    self.origin = origin;
                    self.log_sum_exp(chunk)
                };
                let parts: Vec<Id> = xs.chunks(MAX_OPERANDS).map(&mut part).collect();
                self.log_sum_exp(&parts)
            }
        }
    }

    pub fn apply(&mut self, function: Function, args: &[Id]) -> Id {
        if args.iter().all(|&arg| self.as_constant(arg).is_some()) {
            return self.constant(function.one(|k| self.as_multiple(args[k]).0, args.len()));
        }
        let rewritten = match function {
            Function::Log => self.rewrite_log(args[0]),
            Function::Log1p => self.softplus_of_addend(args[0]),
            Function::Reciprocal => self.rewrite_reciprocal(args[0]),
            Function::Decay => match self.as_multiple(args[0]) {
                (-1.0, x) => Some(self.apply(function, &[x])),
                _ => None,
            },
            _ => None,
        };
        rewritten.unwrap_or_else(|| self.operation(Op::Function(function), args))
    }

    pub(super) fn sum_of_terms(&mut self, terms: &[Term]) -> Id {
        self.sum(terms.iter().copied())
    }

    pub(super) fn sum(&mut self, terms: impl IntoIterator<Item = Term>) -> Id {
        let (start, mut constant_at) = (self.terms.len(), None);
        for term in terms {
            let term = self.normalised(term);
            if term.left == ONE {
                let at = *constant_at.get_or_insert(self.terms.len());
                if let Some(constant) = self.terms.get_mut(at) {
                    constant.weight += term.weight;
                    continue;
                }
            }
            self.terms.push(term);
        }
        match self.terms[start..] {
            [] => self.constant(0.0),
            [Term { weight: 1.0, left, right: ONE }] => {
                self.terms.truncate(start);
                self.follow(self.origin, 0);
                left
            }
            _ => self.intern(Op::Sum, start),
        }
    }

    /// The term with its constant factors in its weight, and any one on the right.
    pub(super) fn normalised(&self, term: Term) -> Term {
        let ((a, left), (b, right)) = (self.as_multiple(term.left), self.as_multiple(term.right));
        let (left, right) = if left == ONE { (right, left) } else { (left, right) };
        Term { weight: term.weight * a * b, left, right }
    }

    pub(super) fn as_multiple(&self, id: Id) -> (f64, Id) {
        match (self.op(id), self.terms(id)) {
            (Op::Sum, [term]) if term.is_linear() => (term.weight, term.left),
            _ => (1.0, id),
        }
    }

    /// The `x` for which the node is `function(x)`.
    pub(super) fn argument_of(&self, function: Function, id: Id) -> Option<Id> {
        (self.op(id) == Op::Function(function)).then(|| self.operand(id, 0))
    }

    /// The `(w, x)` for which the node is `1 + w x`.
    fn as_one_plus(&self, id: Id) -> Option<(f64, Id)> {
        match (self.op(id), self.terms(id)) {
            (Op::Sum, [one, other] | [other, one])
                if *one == Term::constant(1.0) && other.is_linear() =>
            {
                Some((other.weight, other.left))
            }
            _ => None,
        }
    }

    fn rewrite_log(&mut self, x: Id) -> Option<Id> {
        let (weight, node) = self.as_multiple(x);
        if node != x && weight > 0.0 {
            let log = self.apply(Function::Log, &[node]);
            return Some(self.linear([(weight.ln(), ONE), (1.0, log)]));
        }
        if let Some(inner) = self.argument_of(Function::Reciprocal, x) {
            let log = self.apply(Function::Log, &[inner]);
            return Some(self.scale(-1.0, log));
        }
        if let Some(logit) = self.argument_of(Function::Logistic, x) {
            let negated = self.scale(-1.0, logit);
            return Some(self.log_of_complement(negated));
        }
        if let Some((weight, node)) = self.as_one_plus(x) {
            return self.softplus_of_multiple(weight, node);
        }
        self.argument_of(Function::Exp, x).or_else(|| self.shifted_log_sum_exp(x))
    }

    /// `log(1 - plogis(logit))`.
    fn log_of_complement(&mut self, logit: Id) -> Id {
        let softplus = self.apply(Function::Softplus, &[logit]);
        self.scale(-1.0, softplus)
    }

    fn softplus_of_addend(&mut self, addend: Id) -> Option<Id> {
        let (weight, node) = self.as_multiple(addend);
        self.softplus_of_multiple(weight, node)
    }

    /// `log(1 + weight * node)`, where that is a softplus or minus one.
    fn softplus_of_multiple(&mut self, weight: f64, node: Id) -> Option<Id> {
        match (weight, self.op(node)) {
            (1.0, Op::Function(Function::Exp)) => {
                Some(self.apply(Function::Softplus, &[self.operand(node, 0)]))
            }
            (-1.0, Op::Function(Function::Logistic)) => {
                Some(self.log_of_complement(self.operand(node, 0)))
            }
            _ => None,
        }
    }

    /// `log(sum(exp(xs - m)))`, where `m` is a maximum, as `log_sum_exp(xs) - m`. The program is
    /// about to add `m` back, and the two will cancel.
    fn shifted_log_sum_exp(&mut self, total: Id) -> Option<Id> {
        let terms = self.terms(total);
        if self.op(total) != Op::Sum || !(2..=MAX_OPERANDS).contains(&terms.len()) {
            return None;
        }
        let exponent = |term: &Term| {
            let is_plain = *term == Term::linear(1.0, term.left);
            self.argument_of(Function::Exp, term.left)
                .filter(|&x| is_plain && self.op(x) == Op::Sum)
        };
        let exponents: Vec<Id> = terms.iter().map(exponent).collect::<Option<_>>()?;
        let shift = *self.terms(exponents[0]).iter().rfind(|term| {
            **term == Term::linear(-1.0, term.left)
                && self.op(term.left) == Op::Function(Function::Max)
                && exponents.iter().all(|&x| self.terms(x).contains(term))
        })?;
        let mut unshifted = |x: Id| {
            let mut terms = self.terms(x).to_vec();
            terms.remove(terms.iter().position(|term| *term == shift)?);
            Some(self.sum(terms))
        };
        let xs: Vec<Id> = exponents.iter().map(|&x| unshifted(x)).collect::<Option<_>>()?;
        let whole = self.log_sum_exp(&xs);
        Some(self.subtract(whole, shift.left))
    }

    fn rewrite_reciprocal(&mut self, x: Id) -> Option<Id> {
        let (weight, node) = self.as_multiple(x);
        if node != x && weight.is_normal() {
            let reciprocal = self.apply(Function::Reciprocal, &[node]);
            return Some(self.scale(1.0 / weight, reciprocal));
        }
        let (function, exponential) = match self.as_one_plus(x) {
            Some((1.0, addend)) => (Function::Logistic, addend),
            _ => (Function::Exp, x),
        };
        let Some(exponent) = self.argument_of(Function::Exp, exponential) else {
            return self.argument_of(Function::Reciprocal, x);
        };
        let negated = self.scale(-1.0, exponent);
        Some(self.apply(function, &[negated]))
    }
}
