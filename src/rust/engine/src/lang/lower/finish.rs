//! Lays the blocks out as one list of instructions.

use super::flow::State;
use super::operand::{Function, Operand};
use super::scope::Scope;
use super::{Goal, Lowered, Lowerer, Stop};
use crate::lang::program::{Export, Label, Op, Place, Program};
use crate::lang::types::Naming;
use std::rc::Rc;
use std::sync::Arc;

/// Jumps that are followed in a row, which bounds the work for a loop that does nothing.
const MAX_HOPS: usize = 16;

impl Lowerer<'_> {
    pub(super) fn finish(mut self) -> Lowered<Program> {
        self.shorten_jumps();
        let mut is_reached = vec![false; self.blocks.len()];
        let mut pending = vec![0];
        while let Some(block) = pending.pop() {
            if !std::mem::replace(&mut is_reached[block], true) {
                let targets = self.blocks[block].last_mut().map(|(op, _)| op.targets());
                pending.extend(targets.into_iter().flatten().map(|label| *label as usize));
            }
        }
        let (mut starts, mut code) = (vec![0; self.blocks.len()], Vec::<(Op, State)>::new());
        for (label, block) in std::mem::take(&mut self.blocks).into_iter().enumerate() {
            if is_reached[label] {
                if matches!(code.last(), Some(&(Op::Jump { to }, _)) if to as usize == label) {
                    code.pop();
                }
                starts[label] = code.len() as Label;
                code.extend(block);
            }
        }
        for (op, _) in &mut code {
            op.targets().into_iter().for_each(|label| *label = starts[*label as usize]);
        }
        if self.goal == Goal::Script {
            for run in code.chunk_by(|a, b| Rc::ptr_eq(&a.1, &b.1)) {
                let exports = self.exports(&run[0].1)?;
                self.program.exports.extend(run.iter().map(|_| exports.clone()));
            }
        }
        self.program.code = code.into_iter().map(|(op, _)| op).collect();
        Ok(self.program)
    }

    /// Sends jumps straight to their end, and turns a jump to a lone test into that test.
    fn shorten_jumps(&mut self) {
        for block in 0..self.blocks.len() {
            for _ in 0..MAX_HOPS {
                let Some(&(Op::Jump { to }, _)) = self.blocks[block].last() else { break };
                let [only] = &self.blocks[to as usize][..] else { break };
                let (only, last) = (only.clone(), self.blocks[block].len() - 1);
                self.blocks[block][last] = only;
            }
        }
        for block in 0..self.blocks.len() {
            let Some((mut op, state)) = self.blocks[block].last().cloned() else { continue };
            for label in op.targets() {
                if let [(Op::Jump { to }, _)] = self.blocks[*label as usize][..] {
                    *label = to;
                }
            }
            self.blocks[block].pop();
            self.blocks[block].push((op, state));
        }
    }

    fn exports(&mut self, state: &State) -> Lowered<Arc<[Export]>> {
        let mut exports = Vec::new();
        for (&id, held) in state.iter() {
            let (name, flag) = (self.variables[id].name.clone(), self.variables[id].flag());
            let is_adopted =
                self.adopted.get(&id).is_some_and(|first| first.is_same(&held.operand));
            if self.variables[id].frame != 0 || is_adopted {
                continue;
            }
            let place = match &held.operand {
                operand if operand.ty().deep_naming() == Naming::Lost => {
                    return Err(Stop::NeedsNames);
                }
                Operand::Function(Function::Closure(definition, Scope::Frame(0))) => {
                    definition.source.map(Place::Function)
                }
                Operand::Function(_) => None,
                Operand::Constant(value) if !value.is_exportable() => None,
                operand => Some(self.place(operand)?),
            };
            let Some(place) = place else {
                return self.unsupported(&format!(
                    "`{name}` cannot be handed back to R. Assign it outside the loop"
                ));
            };
            exports.push(Export { name, place, is_set: (!held.is_certain).then_some(flag) });
        }
        Ok(exports.into())
    }
}
