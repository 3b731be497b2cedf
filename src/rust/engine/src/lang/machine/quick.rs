//! What each instruction does with single numbers. For anything else it changes nothing and says
//! so, and the machine takes the general way.

use super::cells::{Holder, Register, name_tag, tag};
use crate::host::Context;
use crate::lang::builtins::operators::{larger, smaller};
use crate::lang::builtins::{Attributes, Binary, MAX_ARITY, Returns, Unary};
use crate::lang::program::{Cell, Conversion, FormulaSite, Op, Program};
use crate::value::{INTEGER_MAX, NA, Names, Value};

/// The cells of the call in progress.
pub struct Window<'a> {
    pub registers: &'a mut [Register],
    pub slots: &'a mut [Holder],
    pub name_sources: &'a [Names],
}

/// The name of the first that has one, as a part of a tag.
#[inline(always)]
fn name_of(a: Register, b: Register) -> u64 {
    if a.tag & tag::NAMED != 0 { a.name() } else { b.name() }
}

/// `x`, as the result of arithmetic on `a` and `b`, unless integers overflow.
#[inline(always)]
fn arithmetic(a: Register, b: Register, x: f64) -> Option<Register> {
    let both = a.tag | b.tag;
    if both == tag::DOUBLE {
        return Some(Register { x, tag: tag::DOUBLE });
    }
    if both & tag::NOT_NUMBER != 0 {
        return None;
    }
    if both & tag::DOUBLE == tag::DOUBLE {
        return Some(Register { x, tag: tag::DOUBLE | name_of(a, b) });
    }
    // Adding zero clears the sign of a zero.
    (x.abs() <= INTEGER_MAX).then(|| Register { x: x + 0.0, tag: tag::INTEGER | name_of(a, b) })
}

#[inline(always)]
fn double(a: Register, b: Register, x: f64) -> Option<Register> {
    let both = a.tag | b.tag;
    if both <= tag::DOUBLE {
        return Some(Register { x, tag: tag::DOUBLE });
    }
    (both & tag::NOT_NUMBER == 0).then(|| Register { x, tag: tag::DOUBLE | name_of(a, b) })
}

#[inline(always)]
fn typed(returns: Returns, a: Register, b: Register, x: f64) -> Option<Register> {
    match returns {
        Returns::Logical => Some(Register { x, tag: tag::LOGICAL | name_of(a, b) }),
        _ if x.is_nan() => None,
        Returns::Double => double(a, b, x),
        Returns::Arithmetic => arithmetic(a, b, x),
        Returns::Rounded => double(a, b, x).filter(|_| a.tag & tag::DOUBLE == tag::DOUBLE),
    }
}

#[inline(always)]
fn unary(f: &Unary, a: Register) -> Option<Register> {
    let is_native = a.is_number() && f.domain.is_none_or(|is_native| is_native(a.x));
    is_native.then(|| typed(f.returns, a, a, (f.one)(a.x)))?
}

#[inline(always)]
fn binary(f: &Binary, a: Register, b: Register) -> Option<Register> {
    // Only an operator takes its name from either side.
    let refused =
        tag::NOT_NUMBER | if f.attributes == Attributes::Operator { 0 } else { tag::NAMED };
    let is_native = (a.tag & tag::NOT_NUMBER | b.tag & refused) == 0
        && f.domain.is_none_or(|is_native| is_native(a.x, b.x));
    is_native.then(|| typed(f.returns, a, b, (f.one)(a.x, b.x)))?
}

#[inline(always)]
fn convert(a: Register, to: Conversion) -> Option<Register> {
    Some(match to {
        _ if !a.is_number() => return None,
        Conversion::Same => a,
        Conversion::Unnamed => Register { tag: a.tag & tag::DOUBLE, ..a },
        Conversion::Double => Register { tag: tag::DOUBLE, ..a },
        Conversion::Integer if a.x.abs() <= INTEGER_MAX => {
            Register { x: f64::from(a.x as i32), tag: tag::INTEGER }
        }
        Conversion::Integer => return None,
        Conversion::Answer(truth) => Register { x: truth.into(), tag: tag::LOGICAL },
    })
}

/// The offset that a number names as an index from one. Anything else gives a huge one.
#[inline(always)]
pub fn offset(index: Register) -> usize {
    // Adding 2^52 leaves a whole number in the low bits, for less than a saturating cast costs.
    const SHIFT: f64 = (1u64 << 52) as f64;
    let shifted = index.x + SHIFT;
    if index.tag & (tag::NOT_NUMBER | tag::INTEGER) != tag::INTEGER {
        usize::MAX
    } else if shifted - SHIFT == index.x {
        shifted.to_bits().wrapping_sub(SHIFT.to_bits() + 1) as usize
    } else {
        (index.x as i64 as usize).wrapping_sub(1)
    }
}

#[inline(always)]
pub fn entry_offset(matrix: &Value, row: Register, column: Register) -> Option<usize> {
    let ((rows, columns), row, column) = (matrix.as_matrix()?, offset(row), offset(column));
    (row < rows && column < columns).then(|| row + column * rows)
}

/// `NA`, or whether a number is true.
#[inline(always)]
pub fn truth(x: f64) -> f64 {
    if x.is_nan() { NA } else { f64::from(x != 0.0) }
}

impl Window<'_> {
    #[inline(always)]
    fn get(&self, cell: Cell) -> Register {
        self.registers[cell as usize]
    }

    #[inline(always)]
    fn number(&self, cell: Cell) -> Option<Register> {
        Some(self.get(cell)).filter(|register| register.is_number())
    }

    #[inline(always)]
    fn boxed(&self, cell: Cell) -> Option<&Value> {
        (self.get(cell).tag == tag::BOXED).then(|| self.slots[cell as usize].get())
    }

    /// A value that can be changed without a copy.
    #[inline(always)]
    fn owned(&mut self, cell: Cell) -> Option<&mut Value> {
        let is_boxed = self.get(cell).tag == tag::BOXED;
        let holder = &mut self.slots[cell as usize];
        (is_boxed && holder.shared.is_none()).then_some(&mut *holder.own)
    }

    #[inline(always)]
    fn element(&self, src: Cell, offset: usize, keeps_name: bool) -> Option<Register> {
        let Some(vector) = self.boxed(src) else {
            let only = self.number(src).filter(|_| offset == 0)?;
            return Some(if keeps_name {
                only
            } else {
                Register { tag: only.tag & tag::DOUBLE, ..only }
            });
        };
        let number = Register::new(vector.kind, *vector.numbers.get(offset)?);
        match &vector.names {
            Some(names) if keeps_name => Some(Register {
                tag: number.tag | name_tag(self.name_sources, names, offset)?,
                ..number
            }),
            _ => Some(number),
        }
    }

    /// The function's value, unless it is NaN. Its name is its first argument's.
    #[inline(always)]
    fn formula(&self, site: &FormulaSite, cx: &Context) -> Option<Register> {
        let first = self.get(site.args[0]);
        let has_numbers = site.has_fixed_parameters
            || site.args[1..site.count].iter().all(|&cell| self.get(cell).is_number());
        if !(first.is_number() && has_numbers) {
            return None;
        }
        let mut x = match &site.shortcut {
            Some((shortcut, is_log)) => shortcut.at(|k| self.get(site.args[k]).x, *is_log),
            None => f64::NAN,
        };
        if x.is_nan() {
            let args: [f64; MAX_ARITY] = site.args.map(|cell| self.get(cell).x);
            x = site.function.one(&args[..site.count], cx).ok().filter(|x| !x.is_nan())?;
        }
        Some(Register { x, tag: tag::DOUBLE | first.name() })
    }

    /// Carries out the instruction at `at` and gives the next one's position, if it can.
    #[inline(always)]
    pub fn step(
        &mut self,
        program: &Program,
        op: &Op,
        at: usize,
        cx: &mut Context,
    ) -> Option<usize> {
        let either = |is_first: bool, first: u32, second: usize| {
            Some(if is_first { first as usize } else { second })
        };
        let (dst, result) = match *op {
            Op::Copy { dst, src } | Op::Move { dst, src } => (dst, self.number(src)?),
            Op::Add { dst, a, b } => {
                (dst, arithmetic(self.get(a), self.get(b), self.get(a).x + self.get(b).x)?)
            }
            Op::Subtract { dst, a, b } => {
                (dst, arithmetic(self.get(a), self.get(b), self.get(a).x - self.get(b).x)?)
            }
            Op::Multiply { dst, a, b } => {
                (dst, arithmetic(self.get(a), self.get(b), self.get(a).x * self.get(b).x)?)
            }
            Op::Divide { dst, a, b } => {
                (dst, double(self.get(a), self.get(b), self.get(a).x / self.get(b).x)?)
            }
            Op::Square { dst, a } => {
                (dst, double(self.get(a), self.get(a), self.get(a).x * self.get(a).x)?)
            }
            Op::Unary { dst, a, f } => (dst, unary(f, self.get(a))?),
            Op::Binary { dst, a, b, f } => (dst, binary(f, self.get(a), self.get(b))?),
            Op::Extreme { dst, a, b, is_max } => {
                let (a, b) = (self.number(a)?, self.number(b)?);
                let x = if is_max { larger(a.x, b.x) } else { smaller(a.x, b.x) };
                (dst, Register { x, tag: (a.tag | b.tag) & tag::DOUBLE | tag::INTEGER })
            }
            Op::Formula { dst, index } => {
                (dst, self.formula(&program.formulas[index as usize], cx)?)
            }
            Op::Draw { dst, index } => {
                let site = &program.draws[index as usize];
                let args = site.args.map(|cell| self.get(cell));
                if (args[0].tag | args[1].tag | args[2].tag | args[3].tag) & tag::NOT_NUMBER != 0
                    || args[0].x != 1.0
                {
                    return None;
                }
                // Bad parameters give NaN and take nothing from the stream.
                let x = Some(site.drawer.draw(|k| args[k + 1].x, &mut cx.user_stream))
                    .filter(|x| !x.is_nan())?;
                (
                    dst,
                    Register {
                        x,
                        tag: if site.draws_integers && x <= INTEGER_MAX {
                            tag::INTEGER
                        } else {
                            tag::DOUBLE
                        },
                    },
                )
            }
            Op::Convert { dst, a, to } => (dst, convert(self.get(a), to)?),
            Op::Length { dst, src } => {
                let len = match self.boxed(src) {
                    Some(value) => Some(value.len())
                        .filter(|&len| value.kind != crate::value::Kind::Opaque && len < 1 << 31)?,
                    None => self.number(src).map(|_| 1)?,
                };
                (dst, Register { x: len as f64, tag: tag::INTEGER })
            }
            Op::Element { dst, src, index, keeps_name } => {
                (dst, self.element(src, offset(self.get(index)), keeps_name)?)
            }
            Op::Entry { dst, src, row, column } => {
                let matrix = self.boxed(src)?;
                let offset = entry_offset(matrix, self.get(row), self.get(column))?;
                let number = Register::new(matrix.kind, *matrix.numbers.get(offset)?);
                // An entry has a name if just one of its row and its column has.
                let name = match matrix.dimnames.as_deref() {
                    Some([Some(names), None]) => {
                        name_tag(self.name_sources, names, offset % names.len())?
                    }
                    Some([None, Some(names)]) => {
                        name_tag(self.name_sources, names, offset / matrix.dim[0])?
                    }
                    _ => 0,
                };
                (dst, Register { tag: number.tag | name, ..number })
            }
            Op::SetElement { dst, index, src } => {
                let (offset, number) = (offset(self.get(index)), self.number(src)?);
                let vector = self.owned(dst)?;
                let len = vector.numbers.len();
                let may_grow =
                    offset == len && len > 0 && len < vector.numbers.capacity() && vector.is_bare();
                match vector.numbers.get_mut(offset) {
                    Some(element) => *element = number.x,
                    None if may_grow => vector.numbers.push(number.x),
                    None => return None,
                }
                vector.kind = vector.kind.max(number.kind());
                return Some(at + 1);
            }
            Op::SetEntry { dst, row, column, src } => {
                let (row, column, number) = (self.get(row), self.get(column), self.number(src)?);
                let matrix = self.owned(dst)?;
                let offset = entry_offset(matrix, row, column)?;
                *matrix.numbers.get_mut(offset)? = number.x;
                matrix.kind = matrix.kind.max(number.kind());
                return Some(at + 1);
            }
            Op::Choose { dst, test, yes, no } => {
                let test = self.number(test).filter(|test| !test.x.is_nan())?;
                let chosen = self.number(if test.x != 0.0 { yes } else { no })?;
                (dst, Register { tag: chosen.tag & tag::DOUBLE | test.name(), ..chosen })
            }
            Op::Branch { test, a, b, yes, no } => {
                // What is not a number has NaN in its register.
                let (a, b) = (self.get(a).x, self.get(b).x);
                return if a.is_nan() | b.is_nan() {
                    None
                } else {
                    either(test.holds(a, b), yes, no as usize)
                };
            }
            Op::If { test, yes, no } => {
                let x = self.get(test).x;
                return if x.is_nan() { None } else { either(x != 0.0, yes, no as usize) };
            }
            Op::Jump { to } => return Some(to as usize),
            Op::Settle { dst, src, by, done } => {
                let x = truth(self.number(src)?.x);
                self.registers[dst as usize] = Register { x, tag: tag::LOGICAL };
                return either(x == f64::from(by), done, at + 1);
            }
            Op::Conclude { dst, src, by } => {
                let (left, right) = (self.get(dst).x, truth(self.number(src)?.x));
                (
                    dst,
                    Register {
                        x: if left.is_nan() && right != f64::from(by) { NA } else { right },
                        tag: tag::LOGICAL,
                    },
                )
            }
            Op::Picks { test, truth: wanted, arm, skip } => {
                let is_skipped = truth(self.number(test)?.x) != f64::from(wanted);
                self.registers[arm as usize] = Register::NA;
                return either(is_skipped, skip, at + 1);
            }
            Op::Next { counter, dst, body, work } => {
                let [position, step, last, elements] =
                    *self.registers[counter as usize..].first_chunk()?;
                if position.x == last.x {
                    return Some(at + 1);
                }
                let next = Register { x: position.x + step.x, ..position };
                let value = if elements.is_number() {
                    next
                } else {
                    self.element(counter + 3, offset(next), false)?
                };
                if !cx.tick_quietly(work as usize) {
                    return None;
                }
                (self.registers[counter as usize].x, self.registers[dst as usize]) =
                    (next.x, value);
                return Some(body as usize);
            }
            Op::Repeat { to, work } => {
                return cx.tick_quietly(work as usize).then_some(to as usize);
            }
            Op::IfSet { cell, set } => {
                let tag = Some(self.get(cell).tag).filter(|&tag| tag != tag::IN_R)?;
                return either(tag != tag::UNSET, set, at + 1);
            }
            Op::Load { cell } => return (self.get(cell).tag != tag::IN_R).then_some(at + 1),
            Op::IfFunction { cell, .. } => {
                let is_data = self
                    .boxed(cell)
                    .map_or(self.get(cell).tag & (tag::IN_R | tag::CLOSURE) == 0, |value| {
                        !value.is_function()
                    });
                return is_data.then_some(at + 1);
            }
            Op::Enter { frame } => {
                program.frames[frame as usize]
                    .unset
                    .iter()
                    .for_each(|&cell| self.registers[cell as usize] = Register::UNSET);
                return Some(at + 1);
            }
            Op::Closure { dst, index } => {
                (dst, Register { x: NA, tag: tag::CLOSURE | u64::from(index) << 32 })
            }
            Op::Clear { cell } => (cell, self.number(cell)?),
            _ => return None,
        };
        self.registers[dst as usize] = result;
        Some(at + 1)
    }
}
