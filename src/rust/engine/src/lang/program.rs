//! The intermediate form: instructions over numbered cells.
//!
//! A cell holds any R value, and nothing is assumed about which. Lowering writes every call of a
//! builtin as [`Op::Call`]. The passes then give the commonest calls *quick* instructions, which
//! handle single numbers themselves and make the same general call for anything else.

use super::builtins::{Binary, Builtin, DensityShortcut, Elementwise, MAX_ARITY, Unary};
use super::matching::Matched;
use crate::families::{Drawer, Family};
use crate::host::world::Handling;
use crate::object::Handle;
use crate::value::{Text, Value};
use std::sync::{Arc, OnceLock};

pub type Cell = u32;
/// A place in the code. Once the passes are done, it is the index of an instruction.
pub type Label = u32;

#[derive(Clone, Copy)]
#[rustfmt::skip]
pub enum Op {
    Nothing,
    /// Shares a long value, and copies a short one.
    Copy { dst: Cell, src: Cell },
    /// Takes the value of a cell that is not read again.
    Move { dst: Cell, src: Cell },
    /// Lets go of a value.
    Clear { cell: Cell },
    /// Makes the call at its [`Origin::site`].
    Call { dst: Cell },
    /// The same, for a call that changes its first argument, `dst`, in place.
    Update { dst: Cell },
    /// Changes an element of the list in `dst` in place and goes to `done`, if it can.
    UpdateWithin { dst: Cell, done: Label },

    Add { dst: Cell, a: Cell, b: Cell },
    Subtract { dst: Cell, a: Cell, b: Cell },
    Multiply { dst: Cell, a: Cell, b: Cell },
    Divide { dst: Cell, a: Cell, b: Cell },
    Square { dst: Cell, a: Cell },
    Unary { dst: Cell, a: Cell, f: &'static Unary },
    Binary { dst: Cell, a: Cell, b: Cell, f: &'static Binary },
    /// `min()` or `max()` of two, which drops their names.
    Extreme { dst: Cell, a: Cell, b: Cell, is_max: bool },
    /// A density or the like: an index into [`Program::formulas`].
    Formula { dst: Cell, index: u32 },
    /// One random draw: an index into [`Program::draws`].
    Draw { dst: Cell, index: u32 },
    Convert { dst: Cell, a: Cell, to: Conversion },
    Length { dst: Cell, src: Cell },
    /// `src[index]`, or `src[[index]]`, which has no name.
    Element { dst: Cell, src: Cell, index: Cell, keeps_name: bool },
    /// The same, or `$`, for a constant string.
    Named { dst: Cell, src: Cell, name: Cell, by: Selector },
    /// `src[row, column]`.
    Entry { dst: Cell, src: Cell, row: Cell, column: Cell },
    SetElement { dst: Cell, index: Cell, src: Cell },
    SetEntry { dst: Cell, row: Cell, column: Cell, src: Cell },
    /// `ifelse()`.
    Choose { dst: Cell, test: Cell, yes: Cell, no: Cell },
    /// A comparison and the [`Op::If`] that tests it.
    Branch { test: Test, a: Cell, b: Cell, yes: Label, no: Label },

    Jump { to: Label },
    If { test: Cell, yes: Label, no: Label },
    /// The left side of `&&` or `||`, which goes to `done` if it is `by`.
    Settle { dst: Cell, src: Cell, by: bool, done: Label },
    /// The right side, with the left one in `dst`.
    Conclude { dst: Cell, src: Cell, by: bool },
    /// Skips an `arm` of `ifelse()` unless an element of `test` is `truth`.
    Picks { test: Cell, truth: bool, arm: Cell, skip: Label },
    /// Starts a `for` loop over the range that its site would make. The counter has four cells:
    /// the position, the step, the last position, and the elements if they are not the positions.
    Count { counter: Cell, variable: Cell },
    /// Starts one over the elements that the counter has been given.
    Over { counter: Cell, variable: Cell },
    /// Puts the loop's next value in `dst` and goes to `body`, unless there is none.
    Next { counter: Cell, dst: Cell, body: Label, work: u32 },
    /// Goes back to the top of any other loop.
    Repeat { to: Label, work: u32 },

    /// Goes to `set` if the variable has been assigned or forced.
    IfSet { cell: Cell, set: Label },
    /// Has R find the value of a variable now, if only R has it.
    Load { cell: Cell },
    IfFunction { cell: Cell, to: Label },
    /// Unsets the variables of one of [`Program::frames`].
    Enter { frame: u32 },
    /// Ends the calls from this depth on, for any that R has been shown.
    Leave { depth: u32 },
    /// Gives the variables of a `with()` their values, or goes to `otherwise` if it is no list.
    Unpack { list: Cell, frame: u32, otherwise: Label },
    /// An R environment that has a frame's variables.
    Environment { dst: Cell, frame: u32 },
    /// One of [`Program::closures`], which R makes only if its value is read.
    Closure { dst: Cell, index: u32 },
    /// Goes to `otherwise` unless [`Op::Apply`] can call this function at its site.
    Prepare { function: Cell, otherwise: Label },
    /// Calls a function that is not inlined.
    Apply { dst: Cell },
    Invisible,
    /// `is_explicit` if it is a `return()` from the function that a script stands in.
    Return { src: Cell, is_explicit: bool },
    /// Follows a call that never returns.
    Unreachable,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Test {
    Less,
    LessOrEqual,
    Equal,
}

/// What a builtin does to one number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conversion {
    Same,
    Unnamed,
    Double,
    Integer,
    /// It answers this, whatever the number.
    Answer(bool),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Selector {
    Subset,
    Element,
    Field,
}

/// What an instruction comes from.
#[derive(Clone, Default)]
pub struct Origin {
    /// An index into [`Program::sites`], or for the end of a loop into [`Program::loops`].
    pub site: u32,
    /// The call that is being evaluated.
    pub source: Option<Handle>,
    /// The innermost of [`Program::handlers`] that is in force.
    pub handler: Option<u32>,
    /// The innermost of [`Program::loops`] that R could take over.
    pub in_loop: Option<u32>,
    pub loop_depth: u32,
}

/// What a call site runs.
#[derive(Clone)]
pub enum Native {
    Builtin(&'static Builtin),
    Unary(&'static Unary),
    Binary(&'static Binary),
    Distribution(Arc<dyn Elementwise>),
    Draw(&'static dyn Family),
    /// Nothing: R calls the function of the site's name.
    Foreign,
    /// R evaluates the first argument in the second.
    Evaluate,
    /// The first argument is a function, for [`Op::Apply`]. The listed ones of the others have
    /// effects, so it must be sure to use those in this order.
    Function {
        ordered: Vec<usize>,
    },
}

impl Native {
    #[inline]
    pub fn elementwise(&self) -> Option<&dyn Elementwise> {
        match self {
            Native::Unary(f) => Some(f),
            Native::Binary(f) => Some(f),
            Native::Distribution(f) => Some(&**f),
            _ => None,
        }
    }
}

pub struct Site {
    pub native: Native,
    pub matched: Matched<Cell>,
    pub is_random: bool,
    /// The call as R takes it, for whatever the native code leaves to R.
    pub name: &'static str,
    pub args: Vec<(Option<Text>, Cell)>,
    pub source: Option<Handle>,
    /// The cells that it reads, other than constants, and whether each is then done with.
    pub operands: Vec<(Cell, bool)>,
    /// Where the general call writes.
    pub result: Cell,
    /// For an update, the list elements to walk down to reach what it changes.
    pub path: Vec<Cell>,
    /// How much of [`Program::stack`] is in use, and which of those cells await their values.
    pub stack_len: usize,
    pub awaiting: Vec<Cell>,
    pub wants_visibility: bool,
}

impl Site {
    /// Whether R makes the call, and may do more than return a value that its arguments decide.
    pub fn may_have_effect(&self) -> bool {
        match self.native {
            Native::Foreign => self.name.starts_with('.') && self.name != ".call_r",
            _ => matches!(self.native, Native::Evaluate),
        }
    }
}

pub struct FormulaSite {
    pub function: Arc<dyn Elementwise>,
    pub args: [Cell; MAX_ARITY],
    pub count: usize,
    /// Whether all arguments but the first are constant numbers.
    pub has_fixed_parameters: bool,
    /// A quicker way to the usual case, and the value of the function's `log` flag.
    pub shortcut: Option<(DensityShortcut, bool)>,
}

pub struct DrawSite {
    pub drawer: Drawer,
    /// How many to draw, then the parameters.
    pub args: [Cell; 4],
    pub draws_integers: bool,
}

/// An environment of R's.
#[derive(Clone)]
pub enum Environment {
    /// The one that a script is run in, which may be another each time.
    Script,
    Fixed(Handle),
}

/// A cell that stands for a variable in one of R's environments.
pub struct External {
    pub environment: Environment,
    pub name: Text,
    pub symbol: Handle,
    pub cell: Cell,
    /// Unless it may change, its value once that is known. Other threads read it here.
    pub fixed: Option<OnceLock<Arc<Value>>>,
}

/// An inlined call, as far as R may need to see it.
pub struct Frame {
    pub parent: Parent,
    pub depth: u32,
    pub variables: Vec<FrameVariable>,
    /// The cells that [`Op::Enter`] unsets.
    pub unset: Vec<Cell>,
}

#[derive(Clone)]
pub enum Parent {
    Frame(u32),
    Outside(Environment),
    /// The frame is that environment itself.
    Same(Environment),
}

pub struct FrameVariable {
    pub name: Text,
    /// Only if R may be shown the frame.
    pub symbol: Option<Handle>,
    pub cell: Option<Cell>,
    /// Whether the cell is another variable's or a constant, and so never changes in the call.
    pub is_alias: bool,
    /// What R is given while the cell is unset.
    pub unforced: Unforced,
}

pub enum Unforced {
    Absent,
    Missing,
    Promise { code: Handle, frame: u32 },
}

/// What is done with conditions in part of the code.
pub struct Handler {
    pub action: Action,
    pub outer: Option<u32>,
}

pub enum Action {
    /// Each class goes to its label, with the condition in `cell`. `None` muffles it.
    Handle { classes: Vec<(Handling, Option<Label>)>, cell: Cell },
    /// The code is evaluated sooner than R would, so it gives up rather than call R.
    GiveUp(Label),
}

/// A call that R will make.
#[derive(Clone)]
pub struct CallInR {
    pub call: Handle,
    /// A word for the cause, which R spells out.
    pub cause: &'static str,
    /// How many loops are around it.
    pub loop_depth: usize,
    /// The call of the user's function that leads to it.
    pub through: Option<Handle>,
}

impl CallInR {
    /// Whether R evaluates code, rather than just applying one of its functions to values.
    pub fn is_obstacle(&self) -> bool {
        !matches!(self.cause, "strict" | "values")
    }
}

#[derive(Default)]
pub struct Program {
    pub code: Vec<Op>,
    /// One for each instruction.
    pub origins: Vec<Origin>,
    /// Each cell's constant, if it holds one. The first cells are the inputs.
    pub cells: Vec<Option<Arc<Value>>>,
    /// The cells for variables and intermediate values, in the order in which they are taken.
    pub stack: Vec<Cell>,
    pub externals: Vec<External>,
    pub sites: Vec<Site>,
    pub formulas: Vec<FormulaSite>,
    pub draws: Vec<DrawSite>,
    pub frames: Vec<Frame>,
    /// Each `function` expression, with its frame.
    pub closures: Vec<(Handle, u32)>,
    pub handlers: Vec<Handler>,
    /// For each loop, the code that has R take it over, if R can.
    pub loops: Vec<Option<Label>>,
    pub calls_in_r: Vec<CallInR>,
    /// The inputs that are sure to be read before any effect, in that order.
    pub read_first: Vec<usize>,
    pub is_random: bool,
    /// Whether it surely or likely has R evaluate code or calls a function that is not inlined.
    pub is_open: bool,
    /// Whether vector kernels may stand in for R's `exp()`, `log()` and so on. They can differ
    /// in the last bit, which rounding or a test of equality would magnify.
    pub is_loose: bool,
}

impl Program {
    #[inline]
    pub fn site_at(&self, at: usize) -> &Site {
        &self.sites[self.origins[at].site as usize]
    }

    pub fn constant(&self, cell: Cell) -> Option<&Arc<Value>> {
        self.cells[cell as usize].as_ref()
    }

    /// Whether it has no loop, and makes few calls of its own for each that R evaluates.
    pub fn is_mostly_r(&self) -> bool {
        const CALLS_THAT_PAY: usize = 4;
        let in_r = self.calls_in_r.iter().filter(|call| call.is_obstacle()).count();
        let is_worth_compiling = |site: &&Site| {
            site.name.starts_with(char::is_alphabetic)
                && !matches!(site.native, Native::Foreign | Native::Evaluate)
        };
        let branches = self.code.iter().any(|op| matches!(op, Op::If { .. } | Op::Branch { .. }));
        self.loops.is_empty()
            && !branches
            && self.sites.iter().filter(is_worth_compiling).count() < CALLS_THAT_PAY * in_r
    }

    /// Whether it reads or writes a variable of R's that may change while it runs.
    pub fn shares_variables(&self) -> bool {
        self.externals.iter().any(|external| external.fixed.is_none())
    }
}

impl Op {
    /// The cell that a quick instruction computes.
    pub fn quick_result(&mut self) -> Option<&mut Cell> {
        match self {
            Op::Add { dst, .. }
            | Op::Subtract { dst, .. }
            | Op::Multiply { dst, .. }
            | Op::Divide { dst, .. }
            | Op::Square { dst, .. }
            | Op::Unary { dst, .. }
            | Op::Binary { dst, .. }
            | Op::Extreme { dst, .. }
            | Op::Formula { dst, .. }
            | Op::Draw { dst, .. }
            | Op::Convert { dst, .. }
            | Op::Length { dst, .. }
            | Op::Element { dst, .. }
            | Op::Named { dst, .. }
            | Op::Entry { dst, .. }
            | Op::Choose { dst, .. } => Some(dst),
            _ => None,
        }
    }

    pub fn targets(&mut self) -> Vec<&mut Label> {
        match self {
            Op::Branch { yes, no, .. } | Op::If { yes, no, .. } => vec![yes, no],
            Op::Jump { to }
            | Op::Repeat { to, .. }
            | Op::IfFunction { to, .. }
            | Op::UpdateWithin { done: to, .. }
            | Op::Settle { done: to, .. }
            | Op::Picks { skip: to, .. }
            | Op::Next { body: to, .. }
            | Op::IfSet { set: to, .. }
            | Op::Unpack { otherwise: to, .. }
            | Op::Prepare { otherwise: to, .. } => vec![to],
            _ => Vec::new(),
        }
    }

    /// Whether the next instruction can follow it.
    pub fn falls_through(&self) -> bool {
        !matches!(
            self,
            Op::Jump { .. }
                | Op::Repeat { .. }
                | Op::Branch { .. }
                | Op::If { .. }
                | Op::Return { .. }
                | Op::Unreachable
        )
    }
}

impl Test {
    #[inline(always)]
    pub fn holds(self, a: f64, b: f64) -> bool {
        match self {
            Test::Less => a < b,
            Test::LessOrEqual => a <= b,
            Test::Equal => a == b,
        }
    }
}
