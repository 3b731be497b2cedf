//! Adds a gradient to a graph, by reverse accumulation (Griewank and Walther 2008, "Evaluating
//! derivatives").
//!
//! A node's adjoint is a sum over its users, so it is a node like any other. Running the plan then
//! needs no backward sweep, and the passes that tidy a function tidy its gradient too.

use super::function::Function;
use super::{Graph, Id, ONE, Op, Term, TermLists};
use std::collections::BTreeMap;

impl Graph {
    /// The derivative of `result` with respect to each input.
    pub(super) fn gradient(&mut self, result: Id) -> Vec<Id> {
        let (varies, zero) = (self.find_varying(), self.constant(0.0));
        let mut shares = TermLists::new(self);
        shares.prepend(result, Term::constant(1.0));
        let mut output_adjoints: BTreeMap<Id, Vec<Id>> = BTreeMap::new();
        let mut gradient = vec![zero; self.dim];
        for id in (ONE + 1..varies.len() as Id).rev().filter(|&id| varies[id as usize]) {
            self.follow(self.nodes[id as usize].origin, 4);
            if let Some(adjoints) = output_adjoints.remove(&id) {
                self.pull_back(id, &adjoints, &mut shares);
            }
            if shares.of(id).next().is_none() {
                continue;
            }
            let adjoint = self.sum(shares.of(id));
            match self.op(id) {
                Op::Input => gradient[(id - ONE - 1) as usize] = adjoint,
                Op::Sum => self.share_among_terms(id, adjoint, &mut shares),
                Op::Output(index) => {
                    let call = self.operand(id, 0);
                    let adjoints = output_adjoints.entry(call);
                    adjoints.or_insert_with(|| vec![zero; self.op(call).outputs()])
                        [index as usize] = adjoint;
                }
                _ => {
                    for wrt in 0..self.terms(id).len() {
                        let operand = self.operand(id, wrt);
                        if let Some(share) =
                            varies[operand as usize].then(|| self.share(id, wrt, adjoint)).flatten()
                        {
                            shares.prepend(operand, share);
                        }
                    }
                }
            }
        }
        gradient
    }

    /// Which nodes move with the input. Leaving out the rest spares `sqrt(0 * x)` its infinite slope.
    fn find_varying(&self) -> Vec<bool> {
        let mut varies = vec![false; self.nodes.len()];
        for id in self.ids() {
            let moves = |term: &Term| {
                term.weight != 0.0 && (varies[term.left as usize] || varies[term.right as usize])
            };
            varies[id as usize] = match self.op(id) {
                Op::Input => id != ONE,
                Op::Formula { is_flat: true, .. } | Op::Call { is_flat: true, .. } => false,
                _ => self.terms(id).iter().any(moves),
            };
        }
        varies
    }

    fn share_among_terms(&self, sum: Id, adjoint: Id, shares: &mut TermLists) {
        for &Term { weight, left, right } in self.terms(sum).iter().rev() {
            if left == right {
                shares.prepend(left, Term { weight: 2.0 * weight, left, right: adjoint });
            } else {
                shares.prepend(left, Term { weight, left: right, right: adjoint });
                shares.prepend(right, Term { weight, left, right: adjoint });
            }
        }
    }

    fn pull_back(&mut self, id: Id, adjoints: &[Id], shares: &mut TermLists) {
        let Op::Call { call, .. } = self.op(id) else { unreachable!("only calls have outputs") };
        let len = self.terms(id).len();
        let pullback =
            self.operation(Op::Pullback { call, len: len as u32 }, &[&[id], adjoints].concat());
        for (wrt, output) in self.outputs(pullback, len).into_iter().enumerate().rev() {
            shares.prepend(self.operand(id, wrt), Term::linear(1.0, output));
        }
    }

    /// What a function or formula with this adjoint adds to the adjoint of one operand.
    fn share(&mut self, id: Id, wrt: usize, adjoint: Id) -> Option<Term> {
        let x = self.operand(id, wrt);
        let function = match self.op(id) {
            Op::Function(function) => function,
            Op::Formula { formula, .. } => {
                let args: Vec<Id> = self.operands(id).chain([id]).collect();
                let slope = self.operation(Op::Slope { formula, wrt: wrt as u8 }, &args);
                return Some(Term { weight: 1.0, left: slope, right: adjoint });
            }
            op => unreachable!("{op:?} is made only after the gradient"),
        };
        let (weight, slope) = match function {
            Function::Exp => (1.0, id),
            Function::Log => (1.0, self.apply(Function::Reciprocal, &[x])),
            Function::Log1p => {
                let sum = self.add(ONE, x);
                (1.0, self.apply(Function::Reciprocal, &[sum]))
            }
            Function::Sqrt => (0.5, self.apply(Function::Reciprocal, &[id])),
            Function::Reciprocal => (-1.0, self.multiply(id, id)),
            Function::Abs => (1.0, self.apply(Function::Sign, &[x])),
            Function::LnGamma => (1.0, self.apply(Function::Digamma, &[x])),
            Function::Softplus => (1.0, self.apply(Function::Logistic, &[x])),
            Function::Logistic => {
                let negated = self.scale(-1.0, x);
                let complement = self.apply(Function::Logistic, &[negated]);
                (1.0, self.multiply(id, complement))
            }
            Function::Max => {
                let is_first = self.apply(Function::AtLeast, &[0, 1].map(|k| self.operand(id, k)));
                (1.0, if wrt == 0 { is_first } else { self.subtract(ONE, is_first) })
            }
            Function::Select if wrt > 0 => {
                let mut args = [self.operand(id, 0), self.constant(0.0), self.constant(0.0)];
                args[wrt] = adjoint;
                return Some(Term::linear(1.0, self.apply(Function::Select, &args)));
            }
            Function::LogSumExp => {
                let excess = self.subtract(x, id);
                (1.0, self.apply(Function::Exp, &[excess]))
            }
            Function::Select | Function::Sign | Function::AtLeast => return None,
            Function::Digamma | Function::Decay | Function::LogisticFromDecay => {
                unreachable!("{function:?} is made only for or after the gradient")
            }
        };
        Some(Term { weight, left: slope, right: adjoint })
    }
}
