//! Traces a run into a graph. A number's identity is its node.

use super::expansions::{self, Argument};
use super::externals::{Builtins, KeptCall};
use super::recorder::{Recorder, evaluate_natively};
use super::shadows::{CONSTANT, Dependence, Shadows};
use crate::error::Result;
use crate::graph::{Graph, Id, Plan};
use crate::host::Context;
use crate::lang::builtins::{Derivative, Elementwise, MAX_ARITY, Miss, Outcome, Returns, require};
use crate::lang::machine::Machine;
use crate::lang::machine::quick::{entry_offset, offset};
use crate::lang::program::{Cell, Native, Op, Site};
use crate::value::{Kind, Value};
use std::collections::HashMap;

/// The most terms in a graph. Making its plan takes a few hundred bytes for each.
const MAX_SIZE: usize = 1 << 21;
/// The most instructions that are traced. A loop may never end at a point that no method would try.
const MAX_STEPS: usize = 1 << 25;
/// The work of making one node and planning for it.
const NODE_WORK: usize = 500;

/// A plan, and the builtins that it calls.
pub struct Trace<'p> {
    plan: Plan,
    builtins: Builtins<'p>,
    /// The terms that the run made.
    pub size: usize,
}

impl<'p> Trace<'p> {
    /// Traces a run on the machine's present input, or gives nothing if it is too long. It defers
    /// before the run would have an effect.
    pub fn new(
        machine: &mut Machine<'p>,
        dim: usize,
        wants_gradient: bool,
        cx: &mut Context,
    ) -> Outcome<Option<Self>> {
        let (graph, shadows) = (Graph::new(dim), Shadows::new(machine));
        let (calls, latest_calls, steps, is_too_long) = Default::default();
        let mut tracer =
            Tracer { graph, shadows, calls, latest_calls, steps, is_too_long, wants_gradient };
        machine.is_tracing = true;
        let recorded = tracer.record(machine, cx);
        machine.is_tracing = false;
        let result = match recorded {
            Err(Miss::Defer) if tracer.is_too_long => return Ok(None),
            Ok(CONSTANT) => tracer.graph.constant(machine.number().ok_or(Miss::Defer)?),
            id => id? as Id,
        };
        let builtins =
            Builtins { program: machine.program, calls: tracer.calls, scratch: Default::default() };
        let size = tracer.graph.size();
        Ok(Some(Self { plan: tracer.graph.into_plan(result, wants_gradient), builtins, size }))
    }

    #[inline]
    pub fn run(
        &mut self,
        point: &[f64],
        gradient: &mut [f64],
        cx: &mut Context,
    ) -> Result<Option<f64>> {
        self.plan.run(point, gradient, &mut self.builtins, cx)
    }
}

struct Tracer<'p> {
    graph: Graph,
    shadows: Shadows,
    calls: Vec<KeptCall<'p>>,
    /// For each site, its last call with that call's inputs and outputs. A loop often repeats one.
    latest_calls: HashMap<u32, (usize, Vec<Id>, Vec<Id>)>,
    steps: usize,
    is_too_long: bool,
    wants_gradient: bool,
}

impl<'p> Recorder<'p> for Tracer<'p> {
    fn shadows(&mut self) -> &mut Shadows {
        &mut self.shadows
    }

    /// Only what involves no active number is quick, apart from storing one.
    fn step_quickly(
        &mut self,
        mut op: Op,
        machine: &mut Machine<'p>,
        cx: &mut Context,
    ) -> Outcome<bool> {
        self.steps += 1;
        self.check_room(0)?;
        let (shadows, get) = (&mut self.shadows, |cell: Cell| machine.registers[cell as usize]);
        Ok(match op {
            Op::SetElement { dst, index, src } if !shadows.is_active(index) => {
                shadows.store(dst, offset(get(index)), src, machine, cx)
            }
            Op::SetEntry { dst, row, column, src }
                if !shadows.is_active(row) && !shadows.is_active(column) =>
            {
                let offset = entry_offset(machine.slots[dst as usize].get(), get(row), get(column));
                shadows.store(dst, offset.unwrap_or(0), src, machine, cx)
            }
            Op::Element { dst, src, index, .. } if !shadows.is_active(index) => {
                let id = shadows.id_at(src, offset(get(index)));
                machine.step_quickly(cx).then(|| shadows.set(dst, Dependence::on(id))).is_some()
            }
            Op::Entry { dst, src, row, column }
                if !shadows.is_active(row) && !shadows.is_active(column) =>
            {
                let offset = entry_offset(machine.slots[src as usize].get(), get(row), get(column));
                let id = shadows.id_at(src, offset.unwrap_or(0));
                machine.step_quickly(cx).then(|| shadows.set(dst, Dependence::on(id))).is_some()
            }
            _ => match op.quick_result() {
                Some(&mut dst)
                    if !shadows.has_active_operand(machine.program.site_at(machine.at)) =>
                {
                    machine.step_quickly(cx).then(|| shadows.set(dst, Dependence::None)).is_some()
                }
                _ => false,
            },
        })
    }

    fn steer(&mut self, cell: Cell, machine: &Machine<'p>) -> Outcome {
        let value = machine.slots[cell as usize].get();
        // A position or a count that moves with the input would seldom stay as it was traced.
        require(value.kind == Kind::Logical)?;
        for (i, &x) in value.numbers.iter().enumerate() {
            let id = self.shadows.id_at(cell, i);
            require(id == CONSTANT || !x.is_nan() && self.graph.require(id as Id, x, x))?;
        }
        Ok(())
    }

    fn allow_effect(&mut self) -> Outcome {
        Err(Miss::Defer)
    }

    /// The user did not ask for this point, so R must not warn of it or stop at it.
    fn compute(&mut self, site: &'p Site, machine: &mut Machine<'p>, cx: &mut Context) -> Outcome {
        evaluate_natively(site, machine, cx)
    }

    fn prefers_to_record(&self, site: &Site) -> bool {
        site.name == "ifelse"
            && site.matched.get(0).is_some_and(|&test| self.shadows.is_active(test))
    }

    fn record_call(
        &mut self,
        site: &'p Site,
        machine: &mut Machine<'p>,
        cx: &mut Context,
    ) -> Outcome {
        let index = machine.program.origins[machine.at].site;
        let result = machine.slots[site.result as usize].get();
        require(result.kind <= Kind::Double)?;
        self.check_room(result.len())?;
        cx.tick(NODE_WORK * result.len())?;
        let argument = |&cell: &Cell| {
            let value = machine.slots[cell as usize].get();
            let count = if self.shadows.is_active(cell) { value.len() } else { 0 };
            require(count == 0 || value.kind <= Kind::Double)?;
            Ok::<_, Miss>(Argument {
                value,
                ids: (0..count).map(|i| self.shadows.id_at(cell, i) as Id).collect(),
            })
        };
        let args = site.matched.try_map(argument)?;
        // Without a gradient the input may be whole numbers, and so often lie just at a step.
        if !self.wants_gradient && has_steps(site) {
            require(args.iter().flat_map(|arg| &arg.ids).all(|&id| self.graph.is_exact(id)))?;
        }
        let nodes = match &site.native {
            Native::Builtin(builtin) => {
                match expansions::of_builtin(&mut self.graph, index, site.name, &args, result) {
                    Some(nodes) => nodes,
                    None => {
                        require(!matches!(builtin.derivative, Derivative::Moves { .. }))?;
                        let args: Vec<&Argument> = args.iter().collect();
                        self.keep_call(
                            index,
                            &args,
                            matches!(builtin.derivative, Derivative::Zero),
                            machine,
                        )?
                    }
                }
            }
            native => {
                let (function, args) =
                    (native.elementwise().ok_or(Miss::Defer)?, args.iter().collect::<Vec<_>>());
                self.map(index, site.name, function, &args, result)?
            }
        };
        let identity = |&node: &Id| {
            if self.graph.as_constant(node).is_some() { CONSTANT } else { node as usize }
        };
        let ids: Vec<usize> = nodes.iter().map(identity).collect();
        Ok(self.shadows.identify(site.result, &ids, machine)?)
    }
}

impl<'p> Tracer<'p> {
    /// Defers unless there is room for this many more numbers.
    fn check_room(&mut self, count: usize) -> Outcome {
        const TERMS_FOR_EACH: usize = 8;
        self.is_too_long =
            self.steps > MAX_STEPS || self.graph.size() + TERMS_FOR_EACH * count > MAX_SIZE;
        require(!self.is_too_long)
    }

    fn map(
        &mut self,
        site: u32,
        name: &str,
        function: &dyn Elementwise,
        args: &[&Argument],
        result: &Value,
    ) -> Outcome<Vec<Id>> {
        require(result.is_empty() || args.iter().all(|arg| !arg.value.numbers.is_empty()))?;
        let element = |(i, &y): (usize, &f64)| {
            let (graph, mut nodes) = (&mut self.graph, [0; MAX_ARITY]);
            if args.iter().all(|arg| arg.is_constant_at(i))
                || expansions::stays_not_finite(graph, name, args, i, y)
            {
                return graph.constant(y);
            }
            nodes.iter_mut().zip(args).for_each(|(node, arg)| *node = arg.node(graph, i));
            graph.begin(site as usize);
            let nodes = &nodes[..args.len()];
            expansions::of_elementwise(graph, name, function, nodes, y)
                .unwrap_or_else(|| graph.formula(site, nodes, is_flat(function)))
        };
        Ok(result.numbers.iter().enumerate().map(element).collect())
    }

    fn keep_call(
        &mut self,
        index: u32,
        args: &[&Argument],
        is_flat: bool,
        machine: &Machine<'p>,
    ) -> Outcome<Vec<Id>> {
        let site = &machine.program.sites[index as usize];
        let active: Vec<usize> = (0..args.len()).filter(|&k| args[k].is_active()).collect();
        let inputs: Vec<Id> = active.iter().flat_map(|&k| args[k].nodes(&mut self.graph)).collect();
        match self.latest_calls.get(&index) {
            Some((call, known, outputs))
                if *known == inputs && self.calls[*call].is_like(site, &active, machine) =>
            {
                return Ok(outputs.clone());
            }
            _ => self.calls.push(KeptCall::new(site, active, machine)?),
        }
        let (call, len) = (self.calls.len() - 1, machine.slots[site.result as usize].get().len());
        self.graph.begin(index as usize);
        let outputs = self.graph.call(call as u32, &inputs, len, is_flat);
        self.latest_calls.insert(index, (call, inputs, outputs.clone()));
        Ok(outputs)
    }
}

/// Whether the last bit of an argument can change the call's value by a lot.
fn has_steps(site: &Site) -> bool {
    match (&site.native, site.native.elementwise()) {
        (Native::Builtin(builtin), _) => matches!(builtin.derivative, Derivative::Zero),
        _ if site.name.starts_with("is.") => false,
        (_, function) => site.name.starts_with('%') || function.is_some_and(is_flat),
    }
}

fn is_flat(function: &dyn Elementwise) -> bool {
    matches!(function.returns(), Returns::Logical | Returns::Rounded)
}
