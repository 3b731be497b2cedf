//! Steps through a run, moving identities as the machine moves numbers. What is done about the
//! calls that compute new numbers is up to the [`Recorder`].

use super::shadows::{CONSTANT, Dependence, Id, Shadows};
use crate::host::Context;
use crate::lang::builtins::{Call, Derivative, Miss, Outcome, require};
use crate::lang::machine::{Halt, Machine};
use crate::lang::program::{Cell, Native, Op, Site};
use crate::value::{Kind, Value};

/// A handler's jump is not followed, nor a call that cannot be traced.
impl From<Halt> for Miss {
    fn from(halt: Halt) -> Self {
        if let Halt::Error(error) = halt { Miss::Error(*error) } else { Miss::Defer }
    }
}

pub trait Recorder<'p> {
    fn shadows(&mut self) -> &mut Shadows;

    /// Takes and records the quick case of an instruction, if it can.
    fn step_quickly(
        &mut self,
        op: Op,
        machine: &mut Machine<'p>,
        cx: &mut Context,
    ) -> Outcome<bool>;

    /// Notes that the path of the run depends on the numbers in an active cell's slot.
    fn steer(&mut self, cell: Cell, machine: &Machine<'p>) -> Outcome;

    /// Notes that R is about to make a call which may have an effect.
    fn allow_effect(&mut self) -> Outcome;

    /// Notes that R has made the call of a site.
    fn note_call_in_r(&mut self, _: u32) {}

    /// Makes a call that [`Self::record_call`] is about to record.
    fn compute(&mut self, site: &'p Site, machine: &mut Machine<'p>, cx: &mut Context) -> Outcome {
        Ok(machine.evaluate(site, cx)?)
    }

    /// Records a call with an active argument, which has been made and does not just move numbers.
    fn record_call(
        &mut self,
        site: &'p Site,
        machine: &mut Machine<'p>,
        cx: &mut Context,
    ) -> Outcome;

    /// Whether a builtin that moves numbers should go to [`Self::record_call`] instead.
    fn prefers_to_record(&self, _: &Site) -> bool {
        false
    }

    /// Runs the machine, and gives the identity of its result. It defers if it cannot follow.
    fn record(&mut self, machine: &mut Machine<'p>, cx: &mut Context) -> Outcome<Id> {
        self.shadows().start();
        machine.start(cx)?;
        let recorded = (|| loop {
            let (op, at) = (machine.program.code[machine.at], machine.at);
            if self.step_quickly(op, machine, cx)? {
                continue;
            }
            let (cost, outcome) = (machine.crossing_cost(), self.step_slowly(op, machine, cx));
            if machine.crossing_cost() > cost {
                self.note_call_in_r(machine.program.origins[at].site);
            }
            if outcome? {
                let (is_number, result) = (machine.number().is_some(), machine.result as Cell);
                require(is_number || !self.shadows().is_active(result))?;
                return Ok(if is_number { self.shadows().id_at(result, 0) } else { CONSTANT });
            }
        })();
        let outcome =
            if let Err(Miss::Error(error)) = &recorded { Err(error.clone()) } else { Ok(()) };
        machine.finish(outcome, cx)?;
        recorded
    }

    /// Takes the general case of an instruction, and says whether that ended the run.
    #[inline(never)]
    fn step_slowly(
        &mut self,
        mut op: Op,
        machine: &mut Machine<'p>,
        cx: &mut Context,
    ) -> Outcome<bool> {
        let (program, at) = (machine.program, machine.at);
        let site = || program.site_at(at);
        match op {
            Op::Copy { dst, src } => self.shadows().copy(dst, src)?,
            Op::Move { dst, src } => self.shadows().take(dst, src),
            Op::Clear { cell: dst } | Op::Environment { dst, .. } | Op::Closure { dst, .. } => {
                self.shadows().set(dst, Dependence::None)
            }
            Op::Call { .. } => {
                self.call(site(), machine, cx)?;
                machine.at += 1;
                return Ok(false);
            }
            Op::Update { dst }
            | Op::SetElement { dst, .. }
            | Op::SetEntry { dst, .. }
            | Op::UpdateWithin { dst, .. } => self.update(site(), dst, machine, cx)?,
            Op::Count { counter, variable } => {
                let (site, shadows) = (site(), self.shadows());
                // A range that starts at a fraction moves with its start.
                require(
                    site.name != ":"
                        || !site.matched.get(0).is_some_and(|&from| shadows.is_active(from)),
                )?;
                shadows.set(variable, Dependence::None);
                shadows.set(counter + 3, Dependence::None);
                if site.name != "seq_along" {
                    site.matched.iter().try_for_each(|&cell| self.steer_by(cell, machine, cx))?;
                }
            }
            Op::Over { variable, .. } => self.shadows().set(variable, Dependence::None),
            Op::Next { counter, dst, .. } => {
                let position = machine.registers[counter as usize].x;
                if position != machine.registers[counter as usize + 2].x {
                    self.shadows().take_part(dst, counter + 3, position as usize);
                }
            }
            Op::Unpack { list, frame, .. } => {
                for variable in &program.frames[frame as usize].variables {
                    let position = machine.slots[list as usize].get().position(&variable.name);
                    if let Some((position, cell)) = position.zip(variable.cell) {
                        self.shadows().take_part(cell, list, position);
                    }
                }
            }
            Op::If { test, .. } => self.steer_by(test, machine, cx)?,
            Op::Settle { dst, src, .. } | Op::Conclude { dst, src, .. } => {
                self.steer_by(src, machine, cx)?;
                self.shadows().set(dst, Dependence::None);
            }
            Op::Picks { test, truth, arm, .. } => {
                if !machine.picks(test, truth, cx)? {
                    self.steer_by(test, machine, cx)?;
                }
                self.shadows().set(arm, Dependence::None);
            }
            Op::Branch { yes, no, .. } => {
                let site = site();
                self.call(site, machine, cx)?;
                self.steer_by(site.result, machine, cx)?;
                let holds = machine.condition(site.result, cx)? != (site.name == "!=");
                machine.at = if holds { yes } else { no } as usize;
                return Ok(false);
            }
            Op::Prepare { .. } | Op::Apply { .. } => return Err(Miss::Defer),
            _ => {
                if let Some(&mut dst) = op.quick_result() {
                    let site = site();
                    machine.note_names(op);
                    self.call(site, machine, cx)?;
                    if dst != site.result {
                        self.shadows().take(dst, site.result);
                        machine.take_value(dst as usize, site.result as usize);
                    }
                    machine.at += 1;
                    return Ok(false);
                }
                if machine.step_quickly(cx) {
                    return Ok(false);
                }
            }
        }
        Ok(machine.execute(cx)?)
    }

    fn steer_by(&mut self, cell: Cell, machine: &mut Machine<'p>, cx: &mut Context) -> Outcome {
        if !self.shadows().is_active(cell) {
            return Ok(());
        }
        machine.value(cell, cx)?;
        self.steer(cell, machine)
    }

    /// Makes the shadow of an update that is about to be made.
    fn update(
        &mut self,
        site: &'p Site,
        dst: Cell,
        machine: &mut Machine<'p>,
        cx: &mut Context,
    ) -> Outcome {
        if !self.shadows().has_active_operand(site) {
            return Ok(());
        }
        machine.gather(site, cx)?;
        let (at, data) = (machine.at, moved_cells(site).ok_or(Miss::Defer)?);
        if self.steer_by_the_rest(site, data.clone(), machine)? {
            let is_list = machine.slots[dst as usize].get().kind == Kind::List;
            require(is_list && site.name != "[<-" || !has_object(data.clone(), machine))?;
            self.shadows()
                .stand_in(data, dst, machine, |machine| Ok(machine.execute(cx).map(drop)?))?;
            machine.at = at;
        }
        Ok(())
    }

    /// Makes and records the general call of a site.
    fn call(&mut self, site: &'p Site, machine: &mut Machine<'p>, cx: &mut Context) -> Outcome {
        machine.gather(site, cx)?;
        // R may read any variable.
        require(!matches!(site.native, Native::Evaluate) || machine.variables.mirrors.is_empty())?;
        if site.may_have_effect() {
            self.allow_effect()?;
        }
        let is_unaffected = matches!(site.native, Native::Builtin(b) if matches!(b.derivative, Derivative::Unaffected));
        let mut is_computed = !is_unaffected && self.shadows().has_active_operand(site);
        if let Some(data) =
            moved_cells(site).filter(|_| is_computed && !self.prefers_to_record(site))
        {
            if self.steer_by_the_rest(site, data.clone(), machine)? {
                let is_plain = !has_object(data.clone(), machine);
                self.shadows().stand_in(data, site.result, machine, |machine| {
                    // R would compute with the identities of an object, and not just move them.
                    if is_plain {
                        Ok(machine.evaluate(site, cx)?)
                    } else {
                        evaluate_natively(site, machine, cx)
                    }
                })?;
                machine.evaluate(site, cx)?;
                return self.shadows().review(site.result, machine);
            }
            is_computed = false;
        }
        if is_computed {
            self.compute(site, machine, cx)?
        } else {
            machine.evaluate(site, cx)?
        }
        self.shadows().set(site.result, Dependence::None);
        if is_computed { self.record_call(site, machine, cx) } else { Ok(()) }
    }

    /// Sees to the arguments that say where `data` go, and says whether any of those is active.
    fn steer_by_the_rest(
        &mut self,
        site: &Site,
        data: impl Iterator<Item = Cell> + Clone,
        machine: &Machine<'p>,
    ) -> Outcome<bool> {
        let is_moving = data.clone().any(|cell| self.shadows().is_active(cell));
        for &cell in site.matched.iter().chain(&site.path) {
            let uses =
                |cells: &mut dyn Iterator<Item = Cell>| cells.filter(|&own| own == cell).count();
            let as_data = uses(&mut data.clone());
            if uses(&mut site.matched.iter().chain(&site.path).copied()) > as_data {
                // One cell cannot show both its shadow and its value.
                require(as_data == 0 || !is_moving)?;
                if self.shadows().is_active(cell) {
                    self.steer(cell, machine)?;
                }
            }
        }
        Ok(is_moving)
    }
}

/// The arguments whose numbers a builtin moves to its result, if that is all that it does.
fn moved_cells(site: &Site) -> Option<impl Iterator<Item = Cell> + Clone> {
    let Native::Builtin(builtin) = site.native else { return None };
    let Derivative::Moves { formals, dots } = builtin.derivative else { return None };
    let given = formals.iter().filter_map(|&k| site.matched.get(k).copied());
    Some(given.chain(site.matched.dots.iter().filter(move |_| dots).map(|&(_, cell)| cell)))
}

fn has_object(mut cells: impl Iterator<Item = Cell>, machine: &Machine) -> bool {
    cells.any(|cell| machine.slots[cell as usize].get().kind == Kind::Opaque)
}

/// Makes a call without R and without its warning, or else defers.
pub fn evaluate_natively(site: &Site, machine: &mut Machine, cx: &mut Context) -> Outcome {
    let result = site.result as usize;
    let evaluate = |call: &mut Call, out: &mut Value| {
        call.is_loose = true;
        site.native.evaluate(call, out)
    };
    match machine.with_call(site, result, cx, evaluate) {
        Ok((shared, _)) => machine.slots[result].shared = shared,
        Err(Miss::Error(crate::Error::Invalid(_))) => return Err(Miss::Defer),
        Err(miss) => return Err(miss),
    }
    machine.settle(result);
    Ok(())
}
