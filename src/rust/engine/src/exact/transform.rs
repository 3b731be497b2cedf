//! Draws made by applying the user's function to several draws from a distribution.

use super::direct::Rows;
use crate::distribution::{Distribution, Sampler};
use crate::error::{Result, try_filled};
use crate::host::Context;
use crate::invalid;
use crate::runner::Runner;
use crate::stream::Key;
use crate::user_fn::{Evaluator, UserFn};
use crate::value::Value;

pub struct Transform<'a> {
    /// Takes a vector, or a matrix with a draw in each row if there are several of several
    /// coordinates.
    pub function: &'a dyn UserFn,
    /// An example of that argument.
    pub argument: Value,
    pub from: &'a dyn Distribution,
}

type Tools<'a> = (Box<dyn Sampler + 'a>, Box<dyn Evaluator + 'a>);

impl Transform<'_> {
    pub fn draw(&self, rows: &mut Rows, runner: &Runner, key: Key) -> Result<()> {
        let (each, width) = (self.argument.len(), rows.width());
        let setup = || -> Tools { (self.from.sampler(), self.function.evaluator()) };
        let make = |(sampler, evaluator): &mut Tools, out: &mut [f64], cx: &mut Context| {
            let count = out.len() / width;
            let mut inputs = try_filled(0.0, count * each)?;
            sampler.draw(&mut inputs, cx)?;
            if self.argument.dim.is_empty() {
                return evaluator.at_each(&inputs, count, out, cx);
            }
            let mut argument = [self.argument.clone()];
            for (inputs, out) in inputs.chunks(each).zip(out.chunks_mut(width)) {
                Rows::new(&mut argument[0].numbers, self.from.dim()).push(inputs);
                let value = evaluator.call(&mut argument, cx)?;
                if value.numbers.len() != width {
                    let found = value.describe();
                    return Err(invalid!("`f` must always return {width} number(s), not {found}."));
                }
                out.copy_from_slice(&value.numbers);
                cx.tick(100 * each)?;
            }
            Ok(())
        };
        rows.fill(each, runner, key, setup, make)
    }
}
