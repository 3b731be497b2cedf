//! Each generator as a [`Source`], with base R's recycling of parameters.

use super::generate::Source;
use super::indices::Population;
use super::{Dirichlet, Family, Law, Multinomial, MultivariateT, Tick, TruncatedNormal, Wishart};
use crate::error::Result;
use crate::stream::{Key, Stream};
use crate::value::NA;
use std::borrow::Cow;

/// The cost of a draw above which a unit is too long to go without a tick.
const COSTLY: usize = 1000;

/// Elements `first..first + len` of `values` repeated without end, or its only one.
fn recycled(values: &[f64], first: usize, len: usize) -> Cow<'_, [f64]> {
    if values.len() == 1 {
        return values.into();
    }
    let start = first % values.len();
    if let Some(stretch) = values.get(start..start + len) {
        return stretch.into();
    }
    let mut stretch = Vec::with_capacity(len);
    stretch.extend(values[start..].iter().chain(values).take(len.min(values.len())));
    while stretch.len() < len {
        stretch.extend_from_within(..stretch.len().min(len - stretch.len()));
    }
    stretch.into()
}

/// A family with a vector for each parameter.
pub struct Univariate<'a> {
    family: &'a dyn Family,
    parameters: &'a [&'a [f64]],
    plan: Plan,
    cost: usize,
}

enum Plan {
    /// No draw can be made.
    Constant(f64),
    Fixed(Box<dyn Law>),
    Varying,
    /// With a tick before each draw.
    OneByOne,
}

/// The parameters of draw `index`, padded.
#[inline(always)]
fn row<const N: usize>(parameters: &[&[f64]], index: usize) -> [f64; N] {
    let mut row = [0.0; N];
    for j in 0..N.min(parameters.len()) {
        let values = parameters[j];
        row[j] = if values.len() == 1 { values[0] } else { values[index % values.len()] };
    }
    row
}

impl<'a> Univariate<'a> {
    pub fn new(family: &'a dyn Family, parameters: &'a [&'a [f64]]) -> Self {
        if parameters.iter().any(|values| values.is_empty()) {
            return Self { family, parameters, plan: Plan::Constant(NA), cost: 1 };
        }
        let first: [f64; 3] = row(parameters, 0);
        let is_fixed = parameters.iter().all(|values| values.len() == 1);
        let cost = family.draw_cost(if is_fixed { &first } else { &[f64::MAX; 3] });
        let plan = if cost > COSTLY {
            Plan::OneByOne
        } else if is_fixed {
            family.law(&first).map_or(Plan::Constant(f64::NAN), Plan::Fixed)
        } else {
            Plan::Varying
        };
        Self { family, parameters, plan, cost: cost.min(COSTLY) }
    }
}

/// The first draw that [`Univariate`] gives under `key`, with no set-up, unless it is costly.
#[inline]
pub fn first_draw(family: &dyn Family, parameters: &[f64], key: Key) -> Option<f64> {
    let is_cheap = family.draw_cost(parameters) <= COSTLY;
    is_cheap.then(|| family.draw(parameters, &mut key.child(0).stream()))
}

impl Source for Univariate<'_> {
    fn cost(&self) -> usize {
        self.cost
    }

    fn fill(&self, first: usize, stream: &mut Stream, out: &mut [f64], tick: Tick) -> Result<()> {
        match &self.plan {
            Plan::Constant(value) => out.fill(*value),
            Plan::Fixed(law) if first <= law.many() => law.fill(stream, out),
            Plan::Fixed(law) => law.fill_many(stream, out),
            Plan::Varying => {
                let stretches: Vec<_> =
                    self.parameters.iter().map(|all| recycled(all, first, out.len())).collect();
                let columns: Vec<&[f64]> = stretches.iter().map(AsRef::as_ref).collect();
                self.family.draw_each(&columns, stream, out);
            }
            Plan::OneByOne => {
                for (index, x) in (first..).zip(out) {
                    let parameters: [f64; 3] = row(self.parameters, index);
                    tick(self.family.draw_cost(&parameters))?;
                    *x = self.family.draw(&parameters, stream);
                }
            }
        }
        Ok(())
    }
}

/// Vectors of the means, standard deviations, lower bounds and upper bounds of truncated normals.
pub struct TruncatedNormals<'a>(pub [&'a [f64]; 4]);

impl Source for TruncatedNormals<'_> {
    fn cost(&self) -> usize {
        15
    }

    fn fill(&self, first: usize, stream: &mut Stream, out: &mut [f64], _: Tick) -> Result<()> {
        let law_at = |index| {
            let [mean, sd, lower, upper] = row(&self.0, index);
            TruncatedNormal::new(mean, sd, lower, upper)
        };
        if self.0.iter().any(|values| values.is_empty()) {
            out.fill(NA);
        } else if self.0.iter().all(|values| values.len() == 1) {
            let law = law_at(0);
            out.fill_with(|| law.as_ref().map_or(f64::NAN, |law| law.draw(stream)));
        } else {
            for (index, x) in (first..).zip(out) {
                *x = law_at(index).map_or(f64::NAN, |law| law.draw(stream));
            }
        }
        Ok(())
    }
}

impl Source for Population {
    fn cost(&self) -> usize {
        2
    }

    fn fill(&self, _: usize, stream: &mut Stream, out: &mut [f64], _: Tick) -> Result<()> {
        Population::fill(self, stream, out);
        Ok(())
    }
}

impl Source for MultivariateT {
    fn width(&self) -> usize {
        self.dimension()
    }

    fn is_row(&self) -> bool {
        true
    }

    fn cost(&self) -> usize {
        self.dimension() * (5 + self.dimension() / 4)
    }

    fn fill(&self, _: usize, stream: &mut Stream, out: &mut [f64], _: Tick) -> Result<()> {
        out.chunks_mut(self.dimension()).for_each(|point| self.draw(stream, point));
        Ok(())
    }
}

impl Source for Dirichlet {
    fn width(&self) -> usize {
        self.dimension()
    }

    fn is_row(&self) -> bool {
        true
    }

    fn cost(&self) -> usize {
        15 * self.dimension()
    }

    fn fill(&self, _: usize, stream: &mut Stream, out: &mut [f64], _: Tick) -> Result<()> {
        out.chunks_mut(self.dimension()).for_each(|point| self.draw(stream, point));
        Ok(())
    }
}

impl Source for Multinomial {
    fn width(&self) -> usize {
        self.classes()
    }

    fn cost(&self) -> usize {
        20 * self.classes()
    }

    fn fill(&self, _: usize, stream: &mut Stream, out: &mut [f64], _: Tick) -> Result<()> {
        Multinomial::fill(self, stream, out);
        Ok(())
    }
}

impl Source for Wishart {
    fn width(&self) -> usize {
        self.dimension() * self.dimension()
    }

    fn cost(&self) -> usize {
        10 * self.width()
    }

    fn fill(&self, _: usize, stream: &mut Stream, out: &mut [f64], tick: Tick) -> Result<()> {
        let mut column = vec![0.0; self.dimension()];
        out.chunks_mut(self.width()).try_for_each(|out| self.draw(stream, &mut column, out, tick))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn recycling_repeats_from_any_start() {
        let values = [1.0, 2.0, 3.0, 4.0, 5.0];
        for (first, len) in (0..12).flat_map(|first| (0..25).map(move |len| (first, len))) {
            let expected: Vec<f64> = values.into_iter().cycle().skip(first).take(len).collect();
            assert_eq!(recycled(&values, first, len), expected);
        }
    }
}
