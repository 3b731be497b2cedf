//! Gibbs sampling by systematic scan (Geman and Geman 1984, "Stochastic relaxation, Gibbs
//! distributions, and the Bayesian restoration of images").
//!
//! The state is cut into blocks `x[1], ..., x[k]`. One iteration is a sweep, in which each block in
//! turn is replaced by a draw from its full conditional distribution: that of `x[j]` given the
//! latest values of all the other blocks.
//!
//! A block with no such distribution to draw from takes one Metropolis-Hastings step on its
//! conditional density instead, which also leaves the joint distribution unchanged (Tierney 1994,
//! "Markov chains for exploring posterior distributions").

use super::bounds::Bounds;
use super::chain::{Clock, Kernel};
use super::metropolis::{Mover, Proposal, Scale, Walker};
use super::undefined::check_start;
use crate::error::{Error, Result};
use crate::host::Context;
use crate::invalid;
use crate::show::{show_number, show_point};
use crate::user_fn::{Evaluator, UserFn, check_order};
use crate::value::{Kind, Value};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// One step of a sweep. Threads share it.
pub struct Update {
    /// The element of the state that it changes.
    pub block: usize,
    /// A function of the state.
    pub function: Box<dyn UserFn>,
    pub rule: Rule,
}

/// What an update's function returns.
pub enum Rule {
    /// A draw from the block's full conditional.
    Draw,
    /// The density of that conditional, up to a constant.
    Step { proposal: Box<Proposal>, bounds: Bounds, scale: Scale },
}

#[derive(Serialize, Deserialize)]
pub struct State {
    /// The list that the user's functions see.
    blocks: [Value; 1],
    /// For each update that is a Metropolis-Hastings move, once it has been made.
    walkers: Vec<Option<Walker>>,
    /// A block that started as zeros and ones but was updated with logicals. Indexing tells the
    /// two apart, so R starts again with that block logical.
    logical_block: Option<usize>,
}

/// The kernel of `mc_gibbs()`.
pub struct Gibbs<'a> {
    example: &'a Value,
    kept: &'a [usize],
    /// Each update's function, and the means of its step if it takes one.
    updates: Vec<(Conditional<'a>, Option<Mover<'a>>)>,
}

/// The user's function for one block: a draw from its full conditional, or that density.
struct Conditional<'a> {
    block: usize,
    name: &'a str,
    label: String,
    function: Box<dyn Evaluator + 'a>,
}

impl<'a> Gibbs<'a> {
    /// `example` is a named list with the shape of the state. Only `kept` blocks are recorded.
    pub fn new(example: &'a Value, updates: &'a [Update], kept: &'a [usize]) -> Self {
        let updater = |update: &'a Update| {
            let mover = match &update.rule {
                Rule::Draw => None,
                Rule::Step { proposal, bounds, scale } => {
                    Some(Mover::new(proposal, bounds, *scale))
                }
            };
            let name = example.names.as_ref().map_or("", |names| &names[update.block]);
            let (label, function) = (format!("updates${name}"), update.function.evaluator());
            (Conditional { block: update.block, name, label, function }, mover)
        };
        Self { example, kept, updates: updates.iter().map(updater).collect() }
    }
}

impl Kernel for Gibbs<'_> {
    type State = State;

    fn start(&mut self, mut point: &[f64], _: u64, _: &mut Context) -> Result<State> {
        let mut blocks = self.example.clone();
        for block in &mut blocks.items {
            let (own, rest) = point.split_at(block.len());
            Arc::make_mut(block).numbers.copy_from_slice(own);
            point = rest;
        }
        Ok(State { blocks: [blocks], walkers: vec![None; self.updates.len()], logical_block: None })
    }

    /// One sweep.
    fn step(&mut self, state: &mut State, clock: Clock, cx: &mut Context) -> Result<()> {
        for ((conditional, mover), walker) in self.updates.iter_mut().zip(&mut state.walkers) {
            if let Some(mover) = mover {
                conditional.step(&mut state.blocks, mover, walker, clock, cx)?;
            } else if !conditional.draw(&mut state.blocks, clock, cx)? {
                state.logical_block = Some(conditional.block);
                break;
            }
        }
        Ok(())
    }

    fn width(&self) -> usize {
        self.kept.iter().map(|&block| self.example.items[block].len()).sum()
    }

    fn record(&self, state: &State, draws: &mut Vec<f64>) {
        for &block in self.kept {
            draws.extend_from_slice(&state.blocks[0].items[block].numbers);
        }
    }

    fn report(&self, state: &State) -> Value {
        let steps =
            state.walkers.iter().map(|w| w.as_ref().map(Walker::report).unwrap_or_default());
        let logical_block = state.logical_block.map(|block| (block as f64 + 1.0).into());
        Value::record([
            ("steps", Value::list(steps)),
            ("logical_block", logical_block.unwrap_or_default()),
        ])
    }

    fn take_failures(&mut self) -> u64 {
        self.updates
            .iter_mut()
            .flat_map(|(_, mover)| mover)
            .map(|mover| mover.failures.take())
            .sum()
    }

    fn is_halted(&self, state: &State) -> bool {
        state.logical_block.is_some()
    }
}

impl Conditional<'_> {
    /// Replaces the block by a draw. False if the block should have been logical.
    fn draw(&mut self, state: &mut [Value; 1], clock: Clock, cx: &mut Context) -> Result<bool> {
        let drawn = self.function.call(state, cx)?;
        let (old, name) = (&state[0].items[self.block], self.name);
        check_order(drawn, old.names.as_ref(), &self.label)?;
        let problem = if !drawn.kind.is_number() || drawn.len() != old.len() {
            format!("{}, not the {} of `init${name}`", drawn.describe(), count_of(old.len()))
        } else if !drawn.numbers.iter().all(|x| x.is_finite()) {
            let bad = drawn.numbers.iter().find(|x| !x.is_finite());
            format!("{}, where a finite draw belongs", show_number(*bad.unwrap_or(&f64::NAN)))
        } else if old.kind == Kind::Logical && drawn.kind != Kind::Logical && !is_binary(drawn) {
            format!("{}, but `init${name}` is logical", show_point(&drawn.numbers))
        } else if drawn.kind == Kind::Logical && old.kind != Kind::Logical && clock.iteration == 0 {
            if is_binary(old) {
                return Ok(false);
            }
            format!("TRUE or FALSE, but `init${name}` holds other numbers")
        } else {
            set_block(state, self.block, &drawn.numbers);
            cx.tick(50 + drawn.numbers.len())?;
            return Ok(true);
        };
        Err(invalid!(
            "The update for `{name}` returned {problem}. This was in sweep {}, at {}.",
            clock.iteration + 1,
            show_state(&state[0])
        ))
    }

    /// Moves the block by one Metropolis-Hastings step.
    fn step(
        &mut self,
        state: &mut [Value; 1],
        mover: &mut Mover,
        walker: &mut Option<Walker>,
        clock: Clock,
        cx: &mut Context,
    ) -> Result<()> {
        let scale = mover.scale;
        let walker = match walker {
            Some(walker) => walker,
            None => {
                let start = state[0].items[self.block].numbers.clone();
                let label = if scale == Scale::Log { "log_density" } else { "density" };
                let log_density = scale.log_of(self.density(state, &start, scale, cx)?);
                let place = || format!("of `{}`, {}", self.name, show_state(&state[0]));
                check_start(log_density, label, place)?;
                let walker = walker.insert(mover.place(&start, clock.warmup, cx)?);
                set_block(state, self.block, &walker.x);
                walker
            }
        };
        mover.resume(walker, &state[0].items[self.block].numbers, cx)?;
        // The other blocks have moved, and the density with them.
        let f_x = self.density(state, &walker.x, scale, cx)?;
        walker.f_x = walker.undefined.screen(f_x, scale.zero(), &walker.x);
        mover.update(walker, clock, cx, |y, cx| self.density(state, y, scale, cx))?;
        set_block(state, self.block, &walker.x);
        Ok(())
    }

    /// The conditional density of the block at `x`, which is left in the state.
    fn density(
        &mut self,
        state: &mut [Value; 1],
        x: &[f64],
        scale: Scale,
        cx: &mut Context,
    ) -> Result<f64> {
        set_block(state, self.block, x);
        let value = self.function.call(state, cx)?;
        match value.as_number() {
            Some(f_x) if scale == Scale::Log || f_x >= 0.0 || f_x.is_nan() => Ok(f_x),
            _ => Err(not_a_density(value, self.name, &state[0])),
        }
    }
}

#[inline]
fn set_block(state: &mut [Value; 1], block: usize, numbers: &[f64]) {
    Arc::make_mut(&mut state[0].items[block]).numbers.copy_from_slice(numbers);
}

fn is_binary(value: &Value) -> bool {
    value.numbers.iter().all(|&x| x == 0.0 || x == 1.0)
}

fn count_of(len: usize) -> String {
    if len == 1 { "one number".into() } else { format!("{len} numbers") }
}

fn not_a_density(value: &Value, name: &str, state: &Value) -> Error {
    let state = show_state(state);
    match value.as_number().map(show_number) {
        Some(x) => invalid!(
            "The `density` of `{name}` is negative ({x}) at {state}. If that is a logarithm, give \
             it as `log_density`."
        ),
        None => invalid!(
            "The density of `{name}` must be one number, but at {state} it was {}.",
            value.describe()
        ),
    }
}

fn show_state(state: &Value) -> String {
    let names = state.names.iter().flat_map(|names| names.iter());
    let show = |(name, block): (_, &Arc<Value>)| format!("{name} = {}", show_point(&block.numbers));
    format!("list({})", names.zip(&state.items).map(show).collect::<Vec<_>>().join(", "))
}
