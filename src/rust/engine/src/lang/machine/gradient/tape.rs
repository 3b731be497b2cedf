//! A record of how each number came from others, replayed backwards to give a gradient (Griewank
//! and Walther 2008, "Evaluating derivatives").
//!
//! Each number that depends on the input has an identity. A vector's identities are consecutive
//! where they can be, so that a vector operation is one record.

use super::shadows::{CONSTANT, Id};
use crate::lang::builtins::{Outcome, Pullback};
use crate::value::Value;
use crate::vector::map::in_place;
use crate::vector::reduce::{add_columns, sum_of_pairs};
use crate::vector::widest;
use std::ops::Range;
use std::sync::Arc;

pub type Rule = fn(&Pullback, usize, &mut [f64]) -> Outcome;

enum Record {
    Edge {
        out: Id,
        input: Id,
        slope: f64,
    },
    /// Element `i` of the output depends on element `i` of the recycled input.
    Map {
        out: Id,
        input: Range<Id>,
        slopes: Range<usize>,
    },
    /// Element `i` of the output is plus or minus element `i` of the input, and something else.
    Shift {
        out: Id,
        input: Range<Id>,
        sign: f64,
    },
    /// The output is the sum of the input, and something else.
    Total {
        out: Id,
        input: Range<Id>,
    },
    /// Every output depends on one input.
    Fan {
        out: Id,
        input: Id,
        slopes: Range<usize>,
    },
    /// A builtin's own rule, with its arguments and then its result among the saved values.
    Rule {
        out: Id,
        input: Range<Id>,
        rule: Rule,
        wrt: usize,
        values: Range<usize>,
    },
}

#[derive(Default)]
pub struct Tape {
    records: Vec<Record>,
    slopes: Vec<f64>,
    slopes_used: usize,
    saved: Vec<Arc<Value>>,
    saved_used: usize,
    next_id: Id,
    adjoints: Vec<f64>,
}

impl Tape {
    pub fn clear(&mut self) {
        self.records.clear();
        (self.slopes_used, self.saved_used, self.next_id) = (0, 0, CONSTANT + 1);
    }

    /// The first of `count` new identities.
    #[inline]
    pub fn identify(&mut self, count: usize) -> Id {
        self.next_id += count;
        self.next_id - count
    }

    /// Roughly the bytes in use.
    pub fn size(&self) -> usize {
        self.records.len() * size_of::<Record>() + (self.slopes_used + self.next_id) * 8
    }

    #[inline]
    pub fn edge(&mut self, out: Id, input: Id, slope: f64) {
        if input != CONSTANT {
            self.records.push(Record::Edge { out, input, slope });
        }
    }

    /// Records an elementwise step of `len` outputs, whose slopes the caller must write.
    pub fn map(&mut self, out: Id, len: usize, input: Range<Id>) -> &mut [f64] {
        let slopes = self.slopes_used..self.slopes_used + len;
        self.slopes_used = slopes.end;
        if self.slopes.len() < slopes.end {
            self.slopes.resize(slopes.end, 0.0);
        }
        self.records.push(match input.len() {
            1 => Record::Fan { out, input: input.start, slopes: slopes.clone() },
            _ => Record::Map { out, input, slopes: slopes.clone() },
        });
        &mut self.slopes[slopes]
    }

    pub fn shift(&mut self, out: Id, input: Range<Id>, sign: f64) {
        self.records.push(Record::Shift { out, input, sign });
    }

    pub fn total(&mut self, out: Id, input: Range<Id>) {
        self.records.push(Record::Total { out, input });
    }

    /// Where the next saved value will go.
    pub fn saved_count(&self) -> usize {
        self.saved_used
    }

    /// Keeps a value for the way back: shared if it is given so, and otherwise copied.
    pub fn save(&mut self, value: &Value, shared: Option<&Arc<Value>>) -> crate::Result<()> {
        if self.saved.len() == self.saved_used {
            self.saved.push(Arc::default());
        }
        let place = &mut self.saved[self.saved_used];
        self.saved_used += 1;
        match shared {
            Some(shared) if Arc::ptr_eq(shared, place) => {}
            Some(shared) => *place = shared.clone(),
            None => match Arc::get_mut(place) {
                Some(own) => own.copy_from(value)?,
                None => *place = Arc::new(value.clone()),
            },
        }
        Ok(())
    }

    pub fn rule(
        &mut self,
        out: Id,
        input: Range<Id>,
        rule: Rule,
        wrt: usize,
        values: Range<usize>,
    ) {
        self.records.push(Record::Rule { out, input, rule, wrt, values });
    }

    /// Writes the derivatives of `result` with respect to the first identities. It defers if a
    /// builtin's rule does.
    pub fn gradient(&mut self, result: Id, gradient: &mut [f64]) -> Outcome {
        self.adjoints.clear();
        self.adjoints.resize(self.next_id, 0.0);
        self.adjoints[result] = 1.0;
        for record in self.records.iter().rev() {
            match record {
                &Record::Edge { out, input, slope } => {
                    self.adjoints[input] += scaled(self.adjoints[out], slope);
                }
                Record::Shift { out, input, sign } => {
                    let (earlier, adjoint) = self.adjoints.split_at_mut(*out);
                    add_columns(&adjoint[..input.len()], &[*sign], &mut earlier[input.clone()]);
                }
                Record::Total { out, input } => {
                    let adjoint = self.adjoints[*out];
                    in_place(&mut self.adjoints[input.clone()], |sum| sum + adjoint);
                }
                Record::Fan { out, input, slopes } => {
                    let adjoint = &self.adjoints[*out..][..slopes.len()];
                    self.adjoints[*input] +=
                        sum_of_pairs(adjoint, &self.slopes[slopes.clone()], scaled);
                }
                Record::Map { out, input, slopes } => {
                    let (earlier, adjoint) = self.adjoints.split_at_mut(*out);
                    let (into, slopes) =
                        (&mut earlier[input.clone()], &self.slopes[slopes.clone()]);
                    for (adjoint, slopes) in
                        adjoint.chunks(into.len()).zip(slopes.chunks(into.len()))
                    {
                        let terms = into.iter_mut().zip(adjoint).zip(slopes);
                        widest(
                            #[inline(always)]
                            || terms.for_each(|((sum, &a), &slope)| *sum += scaled(a, slope)),
                        );
                    }
                }
                Record::Rule { out, input, rule, wrt, values } => {
                    let (result, args) =
                        (&self.saved[values.end - 1], &self.saved[values.start..values.end - 1]);
                    let (earlier, adjoint) = self.adjoints.split_at_mut(*out);
                    let adjoint = &adjoint[..result.len()];
                    if adjoint.iter().any(|&a| a != 0.0) {
                        rule(
                            &Pullback { args, result, adjoint },
                            *wrt,
                            &mut earlier[input.clone()],
                        )?;
                    }
                }
            }
        }
        gradient.copy_from_slice(&self.adjoints[CONSTANT + 1..][..gradient.len()]);
        Ok(())
    }
}

/// A number that the result does not use contributes nothing, even if its slope is infinite or NaN.
/// Nor does one that stays put, as `0 * x` does, however steep what follows it.
#[inline(always)]
fn scaled(adjoint: f64, slope: f64) -> f64 {
    // A mask, since a choice becomes a slow conditional load of the slope.
    let mask = u64::from((adjoint != 0.0) & (slope != 0.0)).wrapping_neg();
    f64::from_bits((adjoint * slope).to_bits() & mask)
}
