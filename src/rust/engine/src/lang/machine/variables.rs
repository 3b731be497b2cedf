//! Keeps cells and R's environments in step. Before R is called it is given the variables that
//! have changed. Afterwards, those that R has changed are marked, and are read when next needed.

use super::cells::{Register, tag};
use super::{Machine, Run};
use crate::error::Result;
use crate::host::Context;
use crate::host::world::{self, Bound, Request, World};
use crate::lang::program::{Environment, Parent, Program, Unforced};
use crate::object::Handle;
use crate::value::Value;
use std::sync::{Arc, Weak};

/// A value with more elements than this is copied to R only if R reads it.
const LONG: usize = 4096;

/// A cell that stands for a variable of R's.
struct Binding {
    environment: Handle,
    symbol: Handle,
    cell: usize,
    /// Whether the cell belongs to another variable, so that R's changes must not reach it.
    is_alias: bool,
    /// The cell's contents when it and R last agreed. Changing a value ends its weak reference.
    register: Register,
    value: Weak<Value>,
    /// What R had then, and whether that is only a promise of the value.
    bound: Option<Handle>,
    is_lent: bool,
}

/// An R environment for an inlined call.
pub struct Mirror {
    /// How many callers its program's call has, and which of that program's frames it is.
    call_depth: usize,
    frame: u32,
    frame_depth: u32,
    environment: Handle,
    bindings: Vec<Binding>,
}

#[derive(Default)]
pub struct Variables {
    /// Those of R's own environments that may change.
    outer: Vec<Binding>,
    pub mirrors: Vec<Mirror>,
    pub are_shared: bool,
    /// Whether R has not yet been asked about some of them.
    has_new: bool,
}

impl Binding {
    fn new(environment: Handle, symbol: Handle, cell: usize, is_alias: bool) -> Self {
        let (register, value) = (Register::UNSET, Weak::new());
        Self { environment, symbol, cell, is_alias, register, value, bound: None, is_lent: false }
    }
}

impl Variables {
    pub fn len(&self) -> usize {
        self.outer.len() + self.mirrors.iter().map(|mirror| mirror.bindings.len()).sum::<usize>()
    }

    /// The bindings of R's own environments (0) or of one mirror.
    fn group(&mut self, group: usize) -> &mut Vec<Binding> {
        if group == 0 { &mut self.outer } else { &mut self.mirrors[group - 1].bindings }
    }

    fn owner_of(&mut self, cell: usize) -> Option<&mut Binding> {
        let inner = self.mirrors.iter_mut().rev().flat_map(|mirror| &mut mirror.bindings);
        self.outer.iter_mut().chain(inner).find(|binding| binding.cell == cell && !binding.is_alias)
    }

    /// Gives a binding another cell, and returns the one that it had.
    pub fn move_to(&mut self, binding: usize, cell: usize) -> usize {
        let from = std::mem::replace(&mut self.outer[binding].cell, cell);
        let aliases = self.mirrors.iter_mut().flat_map(|mirror| &mut mirror.bindings);
        aliases.filter(|alias| alias.cell == from).for_each(|alias| alias.cell = cell);
        from
    }
}

impl<'p> Machine<'p> {
    fn resolve(&self, environment: &Environment) -> Option<Handle> {
        match environment {
            Environment::Script => self.script.clone(),
            Environment::Fixed(handle) => Some(handle.clone()),
        }
    }

    /// Finds or makes the binding of each variable that a program shares with R.
    pub(super) fn link(&mut self, program: &Program, base: usize) -> Vec<(usize, usize, usize)> {
        let mut links = Vec::new();
        for external in &program.externals {
            let cell = base + external.cell as usize;
            let Some(environment) =
                self.resolve(&external.environment).filter(|_| external.fixed.is_none())
            else {
                self.registers[cell] = Register::IN_R;
                continue;
            };
            let is_same = |known: &Binding| {
                (known.environment.address(), known.symbol.address())
                    == (environment.address(), external.symbol.address())
            };
            let outer = &mut self.variables.outer;
            let binding = outer.iter().position(is_same).unwrap_or_else(|| {
                outer.push(Binding::new(environment, external.symbol.clone(), cell, false));
                outer.len() - 1
            });
            // An element of `...` has no binding of its own to be seen.
            if external.name.starts_with("..") && outer[binding].cell == cell {
                self.registers[cell] = Register::IN_R;
            }
            (self.variables.are_shared, self.variables.has_new) = (true, true);
            links.push((binding, cell, cell));
        }
        links
    }

    /// Gives R the variables that have changed. `is_last` if their cells will not be there to lend.
    pub(super) fn write_out(&mut self, world: &dyn World, is_last: bool) -> Result<()> {
        // Making a function may add a mirror.
        let mut group = 0;
        while group <= self.variables.mirrors.len() {
            self.write_group(group, world, is_last)?;
            group += 1;
        }
        Ok(())
    }

    fn write_group(&mut self, group: usize, world: &dyn World, is_last: bool) -> Result<()> {
        for k in 0..self.variables.group(group).len() {
            let cell = self.variables.group(group)[k].cell;
            if self.registers[cell].tag & tag::CLOSURE != 0 {
                self.make_closure(cell, world)?;
            }
            let (register, known) = (self.registers[cell], self.variables.group(group)[k].register);
            let is_unchanged =
                (register.x.to_bits(), register.tag) == (known.x.to_bits(), known.tag);
            if register.tag & (tag::UNSET | tag::IN_R) != 0
                || is_unchanged && register.tag <= tag::DOUBLE
            {
                continue;
            }
            if register.is_number() {
                self.spill(cell);
            }
            let (binding, slot) = (&mut self.variables.group(group)[k], &mut self.slots[cell]);
            let mut content = world::Binding::Value(slot.get());
            if register.tag == tag::BOXED {
                let value = slot.publish();
                if is_unchanged
                    && binding.value.as_ptr() == Arc::as_ptr(value)
                    && !(is_last && binding.is_lent)
                {
                    continue;
                }
                (binding.value, binding.is_lent) =
                    (Arc::downgrade(value), !is_last && value.is_larger_than(LONG));
                if !binding.is_lent {
                    world.share(value)?;
                }
                content = if binding.is_lent {
                    world::Binding::Lent(value)
                } else {
                    world::Binding::Value(value)
                };
            }
            binding.bound = Some(world.bind(&binding.environment, &binding.symbol, content)?);
            binding.register = register;
        }
        Ok(())
    }

    /// Marks the variables that R has changed.
    pub(super) fn read_back(&mut self, world: &dyn World) {
        let inner = self.variables.mirrors.iter_mut().flat_map(|mirror| &mut mirror.bindings);
        for binding in
            self.variables.outer.iter_mut().chain(inner).filter(|binding| !binding.is_alias)
        {
            let register = &mut self.registers[binding.cell];
            let known = binding.bound.as_ref().map(|bound| bound.address());
            if register.tag != tag::IN_R
                && world.binding(&binding.environment, &binding.symbol) != known
            {
                (*register, binding.register, binding.bound) =
                    (Register::IN_R, Register::IN_R, None);
                self.slots[binding.cell].shared = None;
            }
        }
    }

    /// A function that was made in an inlined call sees that call's variables through R, so they
    /// are brought into step when it starts and when it ends.
    pub(super) fn show_closures_their_frames(&mut self, cx: &Context) -> Result<()> {
        let world = cx.host()?.world();
        let depth = self.calls.depth();
        let is_new = std::mem::take(&mut self.variables.has_new);
        if self.rehearsal.is_some() {
            return Err(crate::Error::Cancelled);
        }
        if is_new || self.variables.mirrors.iter().any(|mirror| mirror.call_depth == depth) {
            self.write_out(world, false)?;
            self.read_back(world);
        }
        self.make_outer_closures(world)?;
        Ok(())
    }

    /// Gives a cell the value that only R has, or can make.
    #[cold]
    pub(super) fn fetch_from_r(&mut self, cell: usize, cx: &mut Context) -> Run {
        let (program, base) = (self.program, self.base);
        let external =
            program.externals.iter().find(|external| base + external.cell as usize == cell);
        if let Some((external, fixed)) =
            external.and_then(|external| Some((external, external.fixed.as_ref()?)))
        {
            if fixed.get().is_none() {
                let environment = self.resolve(&external.environment).ok_or_else(no_value)?;
                let value = self.evaluate_symbol(&external.symbol, &environment, cx)?;
                fixed.get_or_init(|| value);
            }
            self.store(cell, fixed.get().ok_or_else(no_value)?.clone());
            return Ok(());
        }
        let world = cx.host()?.world();
        if self.registers[cell].tag & tag::CLOSURE != 0 {
            return Ok(self.make_closure(cell, world)?);
        }
        let binding = self.variables.owner_of(cell).ok_or_else(no_value)?;
        let (environment, symbol) = (binding.environment.clone(), binding.symbol.clone());
        let (bound, value) = match world.hold_binding(&environment, &symbol)? {
            Some((bound, Bound::Value(object))) => {
                (Some(bound), world.read(&object, self.script.is_none())?)
            }
            _ => {
                let value = self.evaluate_symbol(&symbol, &environment, cx)?;
                (world.hold_binding(&environment, &symbol)?.map(|(bound, _)| bound), value)
            }
        };
        self.adopt(cell, value);
        self.variables.owner_of(cell).ok_or_else(no_value)?.bound = bound;
        Ok(())
    }

    /// Stores a value that R has for this cell already.
    pub(super) fn adopt(&mut self, cell: usize, value: Arc<Value>) {
        let weak = Arc::downgrade(&value);
        self.store(cell, value);
        if let Some(binding) = self.variables.owner_of(cell) {
            (binding.register, binding.value, binding.is_lent) =
                (self.registers[cell], weak, false);
        }
    }

    /// Whether R has the value of this cell's variable, if it is one.
    pub(super) fn is_in_step(&mut self, cell: usize) -> bool {
        let own = self.slots[cell].shared.as_ref().map(Arc::as_ptr);
        self.variables.owner_of(cell).is_some_and(|binding| Some(binding.value.as_ptr()) == own)
    }

    fn make_closure(&mut self, cell: usize, world: &dyn World) -> Result<()> {
        // Only the call that holds the cell can have put a function there.
        let holds = |&depth: &usize| {
            let (program, base, _) = self.call_at_depth(depth);
            (base..base + program.cells.len()).contains(&cell)
        };
        let depth = (0..=self.calls.depth()).rev().find(holds).ok_or_else(no_value)?;
        let (code, frame) =
            &self.call_at_depth(depth).0.closures[(self.registers[cell].tag >> 32) as usize];
        let environment = &self.mirror(depth, *frame, world)?;
        self.store(
            cell,
            world.value_of(Request::Evaluate { code, environment, first: &[] }, None)?,
        );
        Ok(())
    }

    /// Makes the functions that R's own variables are waiting for.
    fn make_outer_closures(&mut self, world: &dyn World) -> Result<()> {
        for k in 0..self.variables.outer.len() {
            let cell = self.variables.outer[k].cell;
            if self.registers[cell].tag & tag::CLOSURE != 0 {
                self.make_closure(cell, world)?;
            }
        }
        Ok(())
    }

    pub(super) fn environment_of(&mut self, frame: u32, cx: &Context) -> Result<Handle> {
        self.mirror(self.calls.depth(), frame, cx.host()?.world())
    }

    /// The environment for a frame of the call that has `call_depth` callers.
    fn mirror(&mut self, call_depth: usize, frame: u32, world: &dyn World) -> Result<Handle> {
        let is_it = |mirror: &&Mirror| (mirror.call_depth, mirror.frame) == (call_depth, frame);
        if let Some(mirror) = self.variables.mirrors.iter().find(is_it) {
            return Ok(mirror.environment.clone());
        }
        let (program, base, _) = self.call_at_depth(call_depth);
        let described = &program.frames[frame as usize];
        let environment = world.new_environment(&match &described.parent {
            Parent::Same(environment) => return self.resolve(environment).ok_or_else(no_value),
            Parent::Outside(environment) => self.resolve(environment).ok_or_else(no_value)?,
            Parent::Frame(parent) => self.mirror(call_depth, *parent, world)?,
        })?;
        let (own, frame_depth, bindings) =
            (self.variables.mirrors.len(), described.depth, Vec::new());
        self.variables.mirrors.push(Mirror {
            call_depth,
            frame,
            frame_depth,
            environment: environment.clone(),
            bindings,
        });
        for variable in &described.variables {
            let (symbol, cell) = (
                variable.symbol.as_ref().ok_or_else(no_value)?,
                variable.cell.map(|cell| base + cell as usize),
            );
            let state = cell.map_or(tag::UNSET, |cell| self.registers[cell].tag);
            let bound = match (&variable.unforced, state, cell) {
                (Unforced::Promise { code, frame }, tag::UNSET, _) => {
                    let promise = world::Binding::Promise {
                        code,
                        environment: &self.mirror(call_depth, *frame, world)?,
                    };
                    cell.inspect(|&cell| self.registers[cell] = Register::IN_R);
                    Some(world.bind(&environment, symbol, promise)?)
                }
                (Unforced::Missing, tag::UNSET, _) => Some(world.bind(
                    &environment,
                    symbol,
                    world::Binding::Value(&Value::empty_argument()),
                )?),
                (_, tag::IN_R, Some(cell)) => {
                    let (code, home) = self.symbol_of(cell, program, base).ok_or_else(no_value)?;
                    Some(world.bind(
                        &environment,
                        symbol,
                        world::Binding::Promise { code: &code, environment: &home },
                    )?)
                }
                _ => None,
            };
            let binding = |cell| Binding {
                bound,
                ..Binding::new(environment.clone(), symbol.clone(), cell, variable.is_alias)
            };
            self.variables.mirrors[own].bindings.extend(cell.map(binding));
        }
        Ok(environment)
    }

    /// The name and the environment of the variable that a cell stands for.
    fn symbol_of(
        &mut self,
        cell: usize,
        program: &Program,
        base: usize,
    ) -> Option<(Handle, Handle)> {
        match program.externals.iter().find(|external| base + external.cell as usize == cell) {
            Some(external) => Some((external.symbol.clone(), self.resolve(&external.environment)?)),
            None => self
                .variables
                .owner_of(cell)
                .map(|own| (own.symbol.clone(), own.environment.clone())),
        }
    }

    /// Ends the mirrors of a call from a frame's depth on. A function or a formula may keep them.
    pub(super) fn close_mirrors(
        &mut self,
        call_depth: usize,
        frame_depth: u32,
        cx: &Context,
    ) -> Result<()> {
        let ends =
            |mirror: &Mirror| mirror.call_depth == call_depth && mirror.frame_depth >= frame_depth;
        if !self.variables.mirrors.iter().any(ends) {
            return Ok(());
        }
        let mut written = Ok(());
        let mut group = 1;
        while group <= self.variables.mirrors.len() && written.is_ok() {
            if ends(&self.variables.mirrors[group - 1]) {
                written = self.write_group(group, cx.host()?.world(), true);
            }
            group += 1;
        }
        self.variables.mirrors.retain(|mirror| !ends(mirror));
        written
    }

    /// Ends a run, with all of R's variables as they stand.
    #[cold]
    pub(super) fn close(&mut self, cx: &mut Context) -> Result<()> {
        self.costs.takeover = None;
        let Ok(host) = cx.host() else {
            // Without R nothing has been shown to it, so this only ends the calls.
            while self.unwind_to(0, cx).is_err() {}
            return Ok(());
        };
        let closed = host.world().finally(&mut || {
            let mut unwound = Ok(());
            while self.calls.depth() > 0 {
                unwound = unwound.and(self.unwind_to(0, cx));
            }
            if self.rehearsal.is_none() {
                unwound.and(self.write_out(host.world(), true))
            } else {
                unwound
            }
        });
        self.variables.mirrors.clear();
        closed
    }
}

fn no_value() -> crate::Error {
    crate::invalid!("carlo hit a bug of its own (a variable has no value). Please report it.")
}
