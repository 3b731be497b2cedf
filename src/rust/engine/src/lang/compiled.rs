//! A compiled function, as methods call it.

use super::builtins::Miss;
use super::lower::{Goal, Job, Subject};
use super::machine::Machine;
use super::machine::columns::{self, Columns};
use super::machine::gradient::{Plans, Taper, central_difference};
use super::program::CallInR;
use super::unit::{Attempt, Unit};
use crate::error::Result;
use crate::host::{Context, Host};
use crate::object::Handle;
use crate::user_fn::{Evaluator, GradientRoute, UserFn, at_each_in_turn, wrong_result};
use crate::value::{Kind, Value};
use crate::vector::reduce::has_nan;
use std::sync::OnceLock;

/// The work of an instruction, in the units of [`Context::tick`].
const INSTRUCTION_WORK: usize = 4;
/// Fewer points than this are taken one at a time.
const MIN_COLUMN: usize = 8;

pub struct Compiled {
    unit: Unit,
    label: String,
    example: Value,
    runs_by_columns: bool,
    slow_call: OnceLock<Handle>,
}

impl Compiled {
    /// Compiles a call, on R's thread. It takes inputs like `examples` before its own arguments.
    pub fn new(
        call: &Handle,
        environment: &Handle,
        examples: &[Value],
        label: &str,
        job: Job,
        host: &dyn Host,
    ) -> Result<Attempt<Self>> {
        Ok(Unit::new(Subject::Call(call, examples.len()), environment, job, host)?.map(|unit| {
            let runs_by_columns = unit.job.goal == Goal::Numbers && columns::is_suited(&unit.main);
            let example = examples.first().cloned();
            Self {
                unit,
                label: label.into(),
                runs_by_columns,
                slow_call: OnceLock::new(),
                example: example.unwrap_or_default(),
            }
        }))
    }

    pub fn calls_in_r(&self) -> &[CallInR] {
        &self.unit.main.calls_in_r
    }

    /// Whether it does so little besides calling R that R would be quicker alone.
    pub fn is_mostly_r(&self) -> bool {
        self.unit.main.is_mostly_r()
    }
}

impl UserFn for Compiled {
    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        let machine = Machine::new(&self.unit, None);
        let (value_plans, gradient_plans, taper, route, columns) = Default::default();
        Box::new(Instance {
            compiled: self,
            machine,
            has_point: false,
            value_plans,
            gradient_plans,
            taper,
            route,
            columns,
            numbers: None,
        })
    }

    fn is_compiled(&self) -> bool {
        self.calls_in_r().iter().all(|call| !call.is_obstacle())
    }

    fn has_gradient(&self) -> bool {
        let main = &self.unit.main;
        !main.is_random && !main.is_open && !main.shares_variables()
    }

    fn call_slowing_gradient(&self) -> Option<&Handle> {
        self.slow_call.get()
    }
}

/// One thread's machine for a [`Compiled`].
struct Instance<'p> {
    compiled: &'p Compiled,
    machine: Machine<'p>,
    /// Whether the first input has the example's type and names.
    has_point: bool,
    value_plans: Option<Plans<'p>>,
    gradient_plans: Option<Plans<'p>>,
    taper: Option<Taper>,
    route: Option<GradientRoute>,
    columns: Option<Columns>,
    /// The last result without its class, if it had one.
    numbers: Option<Value>,
}

impl Instance<'_> {
    #[inline(always)]
    fn run(&mut self, cx: &mut Context) -> Result<()> {
        self.machine.run(cx)?;
        cx.tick(INSTRUCTION_WORK * self.compiled.unit.main.code.len())
    }

    fn result(&mut self) -> &Value {
        let value = self.machine.result();
        if value.kind != Kind::Opaque || self.compiled.unit.job.goal != Goal::Numbers {
            return value;
        }
        self.numbers = value.unclassed_numbers();
        self.numbers.as_ref().unwrap_or(value)
    }

    #[inline(always)]
    fn set_point(&mut self, point: &[f64]) -> Result<()> {
        if self.has_point && matches!(point, &[x] if self.machine.set_number(x)) {
            return Ok(());
        }
        let example =
            (!std::mem::replace(&mut self.has_point, true)).then_some(&self.compiled.example);
        self.machine.change_input(0, |input| {
            example.inspect(|example| input.clone_from(example));
            point.clone_into(&mut input.numbers);
        })
    }

    #[inline(always)]
    fn number(&mut self, point: &[f64]) -> Result<f64> {
        match self.machine.number().or_else(|| self.result().as_number()) {
            Some(x) => Ok(x),
            None => {
                Err(wrong_result(&self.compiled.label, point, 1, &self.machine.result().describe()))
            }
        }
    }

    /// The gradient where no plan holds.
    #[inline(never)]
    fn unplanned_gradient(
        &mut self,
        point: &[f64],
        gradient: &mut [f64],
        cx: &mut Context,
    ) -> Result<f64> {
        self.set_point(point)?;
        let (compiled, program) = (self.compiled, &self.compiled.unit.main);
        cx.tick(INSTRUCTION_WORK * program.code.len())?;
        let taper = self.taper.get_or_insert_with(|| Taper::new(&self.machine));
        if self.route == Some(GradientRoute::Plan) {
            taper.note_skipped();
        }
        let is_followed = taper.run(&mut self.machine, gradient, cx)?;
        if let Some(call) =
            taper.obstacle().and_then(|site| program.sites[site as usize].source.as_ref())
        {
            compiled.slow_call.get_or_init(|| call.clone());
        }
        self.route = Some(GradientRoute::Tape);
        if !is_followed {
            gradient.fill(f64::NAN);
        } else if !has_nan(gradient) {
            return self.number(point);
        }
        // A rule for a whole matrix can also meet zero times infinity where there is a slope.
        self.route = Some(GradientRoute::Differences);
        let (value, mut moved) = (self.at(point, cx)?, point.to_vec());
        for (i, slope) in
            gradient.iter_mut().enumerate().filter(|(_, slope)| slope.is_nan() && value.is_finite())
        {
            *slope = central_difference(point[i], value, |x| {
                moved[i] = x;
                self.at(&moved, cx)
            })?;
            moved[i] = point[i];
        }
        Ok(value)
    }

    fn exchange(&mut self, args: &mut [Value]) -> Result<()> {
        args.iter_mut().enumerate().try_for_each(|(i, arg)| {
            self.machine.change_input(i, |input| {
                // Most arguments are plain numbers, for which the rest need not be moved.
                if arg.kind == input.kind
                    && arg.kind.is_number()
                    && arg.is_bare()
                    && input.is_bare()
                {
                    std::mem::swap(&mut arg.numbers, &mut input.numbers);
                } else {
                    std::mem::swap(arg, input);
                }
            })
        })
    }
}

impl Evaluator for Instance<'_> {
    fn call(&mut self, args: &mut [Value], cx: &mut Context) -> Result<&Value> {
        self.has_point = false;
        if args.is_empty() {
            return self.run(cx).map(|()| self.result());
        }
        self.exchange(args)?;
        let outcome = self.run(cx).and_then(|()| self.machine.detach_result(args.len()));
        self.exchange(args)?;
        outcome.map(|()| self.result())
    }

    fn call_at(&mut self, point: &[f64], cx: &mut Context) -> Result<&Value> {
        self.set_point(point)?;
        self.run(cx).map(|()| self.result())
    }

    fn label(&self) -> &str {
        &self.compiled.label
    }

    fn at(&mut self, point: &[f64], cx: &mut Context) -> Result<f64> {
        if let Some(plans) = &mut self.value_plans {
            if let Some(value) = plans.run(point, &mut [], cx)? {
                return Ok(value);
            }
        }
        self.set_point(point)?;
        self.run(cx)?;
        self.number(point)
    }

    fn at_each(
        &mut self,
        points: &[f64],
        count: usize,
        out: &mut [f64],
        cx: &mut Context,
    ) -> Result<()> {
        if count == 0 {
            return Ok(());
        }
        let (program, dim, width) =
            (&self.compiled.unit.main, points.len() / count, out.len() / count);
        for start in (0..count).step_by(columns::WIDTH) {
            let count = columns::WIDTH.min(count - start);
            let (points, out) =
                (&points[start * dim..][..count * dim], &mut out[start * width..][..count * width]);
            if self.compiled.runs_by_columns && count >= MIN_COLUMN {
                let columns = self.columns.get_or_insert_with(|| Columns::new(program));
                match columns.run(&mut self.machine, &self.compiled.example, points, count, out, cx)
                {
                    Ok(()) => {
                        cx.tick(program.code.len() * points.len())?;
                        continue;
                    }
                    Err(Miss::Error(error)) => return Err(error),
                    Err(Miss::Defer) => {}
                }
            }
            at_each_in_turn(self, points, count, out, cx)?;
        }
        Ok(())
    }

    fn prepare(&mut self, wants_gradient: bool, cx: &mut Context) -> Result<()> {
        let (compiled, plans) = (
            self.compiled,
            if wants_gradient { &mut self.gradient_plans } else { &mut self.value_plans },
        );
        // A value alone stays the machine's wherever its last bit may matter.
        let is_suited = compiled.has_gradient() && (wants_gradient || compiled.unit.main.is_loose);
        if plans.is_none() && is_suited && compiled.example.kind == Kind::Double {
            self.has_point = false;
            let (machine, example) = (&mut self.machine, &compiled.example);
            *plans =
                Some(cx.without_seeding(|cx| Plans::new(machine, example, wants_gradient, cx))?);
        }
        Ok(())
    }

    fn gradient(&mut self, point: &[f64], gradient: &mut [f64], cx: &mut Context) -> Result<f64> {
        if let Some(plans) = &mut self.gradient_plans {
            if let Some(value) = plans.run(point, gradient, cx)? {
                self.route = Some(GradientRoute::Plan);
                return Ok(value);
            }
        }
        self.unplanned_gradient(point, gradient, cx)
    }

    fn gradient_route(&self) -> Option<GradientRoute> {
        self.route
    }
}
