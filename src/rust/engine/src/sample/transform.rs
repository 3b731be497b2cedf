//! Draws made by applying the user's function to several draws from a distribution.

use super::direct::Rows;
use crate::distribution::{Distribution, Sampler};
use crate::error::{Result, try_filled};
use crate::host::Context;
use crate::invalid;
use crate::stream::{Key, Runner};
use crate::user_fn::{Evaluator, UserFn};
use crate::value::{Names, Value};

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
    /// How many values the function gives, and their names, found by one trial.
    pub fn shape(&self, cx: &mut Context) -> Result<(usize, Option<Names>)> {
        let (mut argument, mut inputs) = ([self.argument.clone()], self.argument.numbers.clone());
        self.from.sampler().draw(&mut inputs, cx)?;
        self.arrange(&inputs, &mut argument[0]);
        let mut evaluator = self.function.evaluator();
        match evaluator.call(&mut argument, cx)? {
            value if value.kind.is_number() && !value.is_empty() => {
                Ok((value.len(), value.names.clone()))
            }
            value => {
                Err(invalid!("`f` must return one or more numbers, not {}.", value.describe()))
            }
        }
    }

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
                self.arrange(inputs, &mut argument[0]);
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

    /// Puts draws laid end to end into the rows of the argument.
    fn arrange(&self, inputs: &[f64], argument: &mut Value) {
        Rows::new(&mut argument.numbers, self.from.dim()).push(inputs);
    }
}
