//! The instructions of the register machine.
//!
//! A *register* holds one number with no attributes. Its R type is known to the compiler or held
//! in another register, as [`kind_code`] spells it. A *slot* holds any value.

use super::builtins::{Binary, Builtin, DensityShortcut, Elementwise, MAX_ARITY, Unary};
use super::matching::Matched;
use crate::families::{Drawer, Family};
use crate::host::Handle;
use crate::value::{Kind, Text, Value};
use std::sync::Arc;

pub type Reg = u32;
pub type Slot = u32;
/// A block while compiling, and the index of an instruction afterwards.
pub type Label = u32;

pub const NA_IS_FALSE: u32 = u32::MAX;

#[derive(Clone, Copy)]
#[rustfmt::skip]
pub enum Op {
    Move { dst: Reg, src: Reg },
    Add { dst: Reg, a: Reg, b: Reg },
    Subtract { dst: Reg, a: Reg, b: Reg },
    Multiply { dst: Reg, a: Reg, b: Reg },
    Divide { dst: Reg, a: Reg, b: Reg },
    Unary { dst: Reg, a: Reg, f: &'static Unary },
    Binary { dst: Reg, a: Reg, b: Reg, f: &'static Binary },
    /// Any other function of numbers: an index into [`Program::formulas`].
    Formula { dst: Reg, site: u32 },
    /// One random draw: an index into [`Program::draws`].
    Draw { dst: Reg, site: u32 },
    /// Checks that integer arithmetic did not overflow, and clears the sign of zero.
    CheckInteger { reg: Reg, kind: Reg },
    /// Checks that an index is not logical.
    CheckIndex { kind: Reg },

    Box { dst: Slot, src: Reg, kind: Reg },
    Unbox { dst: Reg, src: Slot, expect: Expect },
    Length { dst: Reg, src: Slot },
    /// The condition of an `if` or `while`, or an operand of `&&` or `||`.
    Truth { dst: Reg, src: Slot, is_condition: bool },
    /// The position of the element whose name is the string in `name`.
    Position { dst: Reg, src: Slot, name: Slot },
    Element { dst: Reg, src: Slot, index: Reg, expect: Expect },
    Cell { dst: Reg, src: Slot, row: Reg, column: Reg, expect: Expect },
    SetElement { dst: Slot, index: Reg, src: Reg, kind: Reg },
    SetCell { dst: Slot, row: Reg, column: Reg, src: Reg, kind: Reg },
    Copy { dst: Slot, src: Slot },
    Swap { dst: Slot, src: Slot },
    /// Lets go of a list's element, so that the list can change it in place.
    Release { slot: Slot },
    /// An index into [`Program::calls`].
    Call { dst: Slot, site: u32 },
    /// A call whose first argument is `dst`, which it changes in place.
    Update { dst: Slot, site: u32 },

    /// Sets up three registers from `counter` to run over the integers `from:to`. If it may not
    /// descend, it is `seq_len(to)`.
    Range { counter: Reg, from: Reg, to: Reg, may_descend: bool },
    /// Checks for an interrupt.
    Tick,
    /// Puts the counter's next value in `dst` and goes to `body`, or else goes to `exit`.
    Next { counter: Reg, dst: Reg, body: Label, exit: Label },
    Jump { to: Label },
    /// `on_na` is an index into [`Program::failures`], or [`NA_IS_FALSE`].
    Branch { test: Test, a: Reg, b: Reg, yes: Label, no: Label, on_na: u32 },
    Fail { failure: u32 },
    Return,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Test {
    Less,
    LessOrEqual,
    Equal,
}

/// What a value must be like to go into a register.
#[derive(Clone, Copy)]
pub struct Expect {
    /// `None` for any number, whose kind then goes in the next register.
    pub kind: Option<Kind>,
    pub may_have_names: bool,
    /// Whether reading past the end gives `NA`, as with `[`.
    pub may_overrun: bool,
}

/// What a call site runs.
#[derive(Clone)]
pub enum Native {
    Builtin(&'static Builtin),
    Elementwise(Arc<dyn Elementwise>),
    Draw(&'static dyn Family),
    /// Nothing: R does it.
    Foreign,
    /// R does it for its effect, such as printing.
    Effect,
}

pub struct CallSite {
    pub native: Native,
    pub matched: Matched<Slot>,
    pub is_random: bool,
    /// The call as R takes it, for whatever the native code leaves to R.
    pub name: Text,
    pub args: Vec<(Option<Text>, Slot)>,
    /// For an update, the list elements to walk down to reach what it changes.
    pub path: Vec<Slot>,
}

/// The registers that a function takes, held in place because that is quicker to read.
#[derive(Clone, Copy)]
pub struct Operands {
    pub padded: [Reg; MAX_ARITY],
    pub count: usize,
}

impl FromIterator<Reg> for Operands {
    fn from_iter<I: IntoIterator<Item = Reg>>(regs: I) -> Self {
        let mut padded = [0; MAX_ARITY];
        let count = padded.iter_mut().zip(regs).map(|(place, reg)| *place = reg).count();
        Self { padded, count }
    }
}

pub struct FormulaSite {
    pub function: Arc<dyn Elementwise>,
    pub args: Operands,
    /// A quicker way to the usual case, and the value of the function's `log` flag.
    pub shortcut: Option<(DensityShortcut, bool)>,
    /// The call as R takes it.
    pub name: Text,
    pub arg_names: Vec<Option<Text>>,
}

pub struct DrawSite {
    pub drawer: Drawer,
    pub parameters: Operands,
    /// The largest draw that has the forecast type.
    pub largest: f64,
}

pub enum Failure {
    /// A forecast was wrong.
    Misprediction,
    /// An R error, with the source of the call that it comes from.
    Error {
        message: String,
        call: String,
    },
    Unsupported(String),
}

/// Where a value is when the program stops.
#[derive(Clone)]
pub enum Place {
    Register {
        reg: Reg,
        kind: Reg,
    },
    Slot(Slot),
    /// A `function` expression, for R to evaluate.
    Function(Handle),
}

/// A variable of a script.
pub struct Export {
    pub name: Text,
    pub place: Place,
    /// A register that says whether it has been assigned, if that is in doubt.
    pub is_set: Option<Reg>,
}

#[derive(Default)]
pub struct Program {
    pub code: Vec<Op>,
    /// Each register's first value, which for a constant is its only one.
    pub registers: Vec<f64>,
    /// Each slot's constant, if it holds one. The first slots are the inputs.
    pub slots: Vec<Option<Arc<Value>>>,
    pub calls: Vec<CallSite>,
    pub formulas: Vec<FormulaSite>,
    pub draws: Vec<DrawSite>,
    pub failures: Vec<Failure>,
    /// `None` if it never returns.
    pub result: Option<Place>,
    /// For a script, its variables as they stand before each instruction.
    pub exports: Vec<Arc<[Export]>>,
    pub is_random: bool,
    /// Whether vector kernels may stand in for R's `exp()`, `log()` and so on. They can differ
    /// in the last bit, which rounding or a test of equality would magnify.
    pub is_loose: bool,
    pub keeps_row_names: bool,
}

pub fn kind_code(kind: Kind) -> f64 {
    f64::from(kind as u8)
}

#[inline]
pub fn kind_from_code(code: f64) -> Kind {
    match code {
        1.0 => Kind::Logical,
        2.0 => Kind::Integer,
        _ => Kind::Double,
    }
}

impl Op {
    /// The register that it writes, if that is all it writes.
    pub fn destination(&mut self) -> Option<&mut Reg> {
        match self {
            Op::Add { dst, .. }
            | Op::Subtract { dst, .. }
            | Op::Multiply { dst, .. }
            | Op::Divide { dst, .. }
            | Op::Unary { dst, .. }
            | Op::Binary { dst, .. }
            | Op::Formula { dst, .. }
            | Op::Draw { dst, .. }
            | Op::Length { dst, .. } => Some(dst),
            Op::Unbox { dst, expect, .. }
            | Op::Element { dst, expect, .. }
            | Op::Cell { dst, expect, .. } => expect.kind.and(Some(dst)),
            _ => None,
        }
    }

    pub fn targets(&mut self) -> Vec<&mut Label> {
        match self {
            Op::Jump { to } => vec![to],
            Op::Branch { yes, no, .. } => vec![yes, no],
            Op::Next { body, exit, .. } => vec![body, exit],
            _ => Vec::new(),
        }
    }
}
