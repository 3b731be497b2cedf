//! Functions that act element by element, and R's rules for recycling and attributes in them.
//! One definition serves registers, vectors, columns of points and gradients.

use super::{Call, Miss, Outcome, require};
use crate::host::Context;
use crate::value::{INTEGER_MAX, Kind, NA, NA_TEXT, Value};

/// The most arguments that one takes: `pbeta(q, shape1, shape2, ncp, lower.tail, log.p)`.
pub const MAX_ARITY: usize = 6;

/// The type of the result.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Returns {
    Double,
    Logical,
    /// Integer unless an argument is double.
    Arithmetic,
    /// Double for a double. What it gives for an integer depends on the version of R.
    Rounded,
}

/// Where the result's attributes come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Attributes {
    /// From both operands, which must conform.
    Operator,
    /// From the first argument that is as long as the result.
    Longest,
    /// From the first argument.
    First,
}

/// In all methods each of `args` has length one or the length of `out`.
pub trait Elementwise: Send + Sync {
    fn returns(&self) -> Returns {
        Returns::Double
    }

    fn attributes(&self) -> Attributes {
        Attributes::Longest
    }

    /// For `==` and `!=`, which also take strings, the result for equal ones.
    fn equality(&self) -> Option<bool> {
        None
    }

    fn shortcut(&self) -> Option<super::DensityShortcut> {
        None
    }

    /// What it is of which family, if it is a density or the like.
    fn distribution(&self) -> Option<(super::Role, &'static dyn crate::families::Family)> {
        None
    }

    /// How many of the last arguments are flags, which are not recycled.
    fn flags(&self) -> usize {
        0
    }

    /// Whether R warns when it makes a NaN from numbers.
    fn warns_of_nan(&self) -> bool {
        true
    }

    fn one(&self, args: &[f64], cx: &Context) -> Outcome<f64>;

    /// If `is_loose`, the last bit may differ from [`Self::one`]'s.
    fn many(&self, args: &[&[f64]], out: &mut [f64], is_loose: bool, cx: &Context) -> Outcome;

    /// The derivative with respect to `args[wrt]`. False if there is no formula for it.
    fn slopes(&self, args: &[&[f64]], results: &[f64], wrt: usize, out: &mut [f64]) -> bool;

    /// [`Self::many`], and whether R would warn of a NaN.
    fn many_checked(
        &self,
        args: &[&[f64]],
        out: &mut [f64],
        is_loose: bool,
        cx: &Context,
    ) -> Outcome<bool> {
        self.many(args, out, is_loose, cx)?;
        let is_new = |i: usize| args.iter().all(|arg| !recycled(arg, i).is_nan());
        Ok(self.warns_of_nan()
            && crate::vector::reduce::has_nan(out)
            && (0..out.len()).any(|i| out[i].is_nan() && is_new(i)))
    }
}

/// Element `i` of an argument that has length one or is long enough.
#[inline(always)]
pub fn recycled(arg: &[f64], i: usize) -> f64 {
    arg[if arg.len() == 1 { 0 } else { i }]
}

type Kernel = fn(&[&[f64]], &mut [f64]);

pub struct Unary {
    pub name: &'static str,
    pub returns: Returns,
    pub one: fn(f64) -> f64,
    pub many: Kernel,
    /// A faster kernel, in place.
    pub loose: Option<fn(&mut [f64])>,
    /// From the arguments and the results.
    pub slopes: Option<Kernel>,
    /// Where it is native, if not everywhere.
    pub domain: Option<fn(f64) -> bool>,
}

pub struct Binary {
    pub name: &'static str,
    pub formals: &'static str,
    pub returns: Returns,
    pub attributes: Attributes,
    pub one: fn(f64, f64) -> f64,
    pub many: Kernel,
    /// For each argument, from the arguments and the results.
    pub slopes: Option<[Kernel; 2]>,
    pub domain: Option<fn(f64, f64) -> bool>,
}

/// A [`Unary`] from its formula and, optionally, its slope at `x` where its value is `y`. `called`
/// before the name says that they do not vectorise.
macro_rules! unary {
    ($($called:ident)? $name:literal, $returns:ident, $f:expr $(, $slope:expr)?) => {{
        use $crate::vector::map$(::$called)? as loops;
        Unary {
            name: $name,
            returns: Returns::$returns,
            one: $f,
            many: |args, out| loops::map1(args[0], out, $f),
            loose: None,
            slopes: $crate::lang::builtins::elementwise::optional!($(
                |args, out| loops::map2(args[0], args[1], out, $slope)
            )?),
            domain: None,
        }
    }};
}

/// As [`unary`], for a [`Binary`] and its slopes at `a`, `b` where its value is `y`.
macro_rules! binary {
    ($($called:ident)? $name:literal, $returns:ident, $f:expr $(, $by_a:expr, $by_b:expr)?) => {{
        use $crate::vector::map$(::$called)? as loops;
        Binary {
            name: $name,
            formals: "e1 e2",
            returns: Returns::$returns,
            attributes: Attributes::Operator,
            one: $f,
            many: |args, out| loops::map2(args[0], args[1], out, $f),
            slopes: $crate::lang::builtins::elementwise::optional!($([
                |args, out| loops::map3(args, out, $by_a),
                |args, out| loops::map3(args, out, $by_b),
            ])?),
            domain: None,
        }
    }};
}

macro_rules! optional {
    () => {
        None
    };
    ($value:expr) => {
        Some($value)
    };
}

pub(super) use {binary, optional, unary};

impl Elementwise for &'static Unary {
    fn returns(&self) -> Returns {
        self.returns
    }

    fn warns_of_nan(&self) -> bool {
        self.returns == Returns::Double
    }

    fn one(&self, args: &[f64], _: &Context) -> Outcome<f64> {
        require(self.domain.is_none_or(|is_native| is_native(args[0])))?;
        Ok((self.one)(args[0]))
    }

    fn many(&self, args: &[&[f64]], out: &mut [f64], is_loose: bool, _: &Context) -> Outcome {
        require(self.domain.is_none_or(|is_native| args[0].iter().all(|&x| is_native(x))))?;
        match self.loose {
            Some(kernel) if is_loose && args[0].len() == out.len() && out.len() >= 4 => {
                out.copy_from_slice(args[0]);
                kernel(out);
            }
            _ => (self.many)(args, out),
        }
        Ok(())
    }

    fn slopes(&self, args: &[&[f64]], results: &[f64], _: usize, out: &mut [f64]) -> bool {
        self.slopes.map(|slopes| slopes(&[args[0], results], out)).is_some()
    }
}

impl Elementwise for &'static Binary {
    fn returns(&self) -> Returns {
        self.returns
    }

    fn attributes(&self) -> Attributes {
        self.attributes
    }

    fn equality(&self) -> Option<bool> {
        matches!(self.name, "==" | "!=").then_some(self.name == "==")
    }

    fn warns_of_nan(&self) -> bool {
        self.attributes == Attributes::Longest
    }

    fn one(&self, args: &[f64], _: &Context) -> Outcome<f64> {
        require(self.domain.is_none_or(|is_native| is_native(args[0], args[1])))?;
        Ok((self.one)(args[0], args[1]))
    }

    fn many(&self, args: &[&[f64]], out: &mut [f64], _: bool, _: &Context) -> Outcome {
        if let Some(is_native) = self.domain {
            require((0..out.len()).all(|i| is_native(recycled(args[0], i), recycled(args[1], i))))?;
        }
        (self.many)(args, out);
        Ok(())
    }

    fn slopes(&self, args: &[&[f64]], results: &[f64], wrt: usize, out: &mut [f64]) -> bool {
        self.slopes.map(|slopes| slopes[wrt](&[args[0], args[1], results], out)).is_some()
    }
}

/// Applies `function` to vectors.
pub fn apply(function: &dyn Elementwise, call: &mut Call, out: &mut Value) -> Outcome {
    if call.value(0)?.kind == Kind::Character {
        return compare_strings(function.equality().ok_or(Miss::Defer)?, call, out);
    }
    let arity = call.args.formals.len();
    let data = arity - function.flags();
    let mut values = [call.numbers(0)?; MAX_ARITY];
    let (mut len, mut shortest, mut highest, mut all_bare) = (0, usize::MAX, Kind::Logical, true);
    for (i, slot) in values[..arity].iter_mut().enumerate() {
        let value = call.numbers(i)?;
        *slot = value;
        if i < data {
            (len, shortest) = (len.max(value.numbers.len()), shortest.min(value.numbers.len()));
            (highest, all_bare) = (highest.max(value.kind), all_bare && value.is_bare());
        } else {
            require(value.numbers.len() == 1)?;
        }
    }
    let kind = match function.returns() {
        Returns::Double => Kind::Double,
        Returns::Logical => Kind::Logical,
        Returns::Arithmetic => highest.max(Kind::Integer),
        Returns::Rounded => require(values[0].kind == Kind::Double).map(|()| Kind::Double)?,
    };
    if shortest == 0 {
        require(all_bare && function.attributes() != Attributes::First)?;
        out.clear(kind);
        return Ok(());
    }

    let is_short = |value: &Value| value.numbers.len() != 1 && value.numbers.len() != len;
    call.scratch.clear();
    for value in values[..data].iter().filter(|value| is_short(value)) {
        require(len % value.numbers.len() == 0)?;
        crate::error::try_reserve(call.scratch, len)?;
        (0..len / value.numbers.len()).for_each(|_| call.scratch.extend_from_slice(&value.numbers));
    }
    let mut repeats = call.scratch.chunks(len);
    let mut args: [&[f64]; MAX_ARITY] = [&[]; MAX_ARITY];
    for (arg, value) in args.iter_mut().zip(&values[..arity]) {
        *arg = if is_short(value) { repeats.next().ok_or(Miss::Defer)? } else { &value.numbers };
    }

    let results = out.reset(kind, len)?;
    if function.many_checked(&args[..arity], results, call.is_loose, call.cx)? {
        call.warning = Some(super::NAN_WARNING);
    }
    if kind == Kind::Integer {
        require(!results.iter().fold(false, |overflows, x| overflows | (x.abs() > INTEGER_MAX)))?;
        results.iter_mut().for_each(|x| *x += 0.0);
    }
    if all_bare { Ok(()) } else { set_attributes(function, &values[..data], out) }
}

fn compare_strings(when_equal: bool, call: &Call, out: &mut Value) -> Outcome {
    let (strings, other) = (call.value(0)?, call.value(1)?);
    let other =
        other.as_text().filter(|_| other.is_bare() && strings.is_bare()).ok_or(Miss::Defer)?;
    let pairs = out.reset(Kind::Logical, strings.len())?.iter_mut().zip(&strings.strings);
    pairs.for_each(|(y, text)| {
        *y = if **text == *NA_TEXT { NA } else { ((**text == *other) == when_equal).into() }
    });
    Ok(())
}

fn set_attributes(function: &dyn Elementwise, args: &[&Value], out: &mut Value) -> Outcome {
    let len = out.numbers.len();
    let mut whole = args.iter().filter(|arg| arg.numbers.len() == len);
    match function.attributes() {
        Attributes::Longest => out.copy_attributes(whole.next().ok_or(Miss::Defer)?),
        Attributes::First if args[0].is_bare() => {}
        Attributes::First => {
            require(args[0].numbers.len() == len)?;
            out.copy_attributes(args[0]);
        }
        Attributes::Operator => {
            let mut arrays = args.iter().filter(|arg| !arg.dim.is_empty());
            if let Some(array) = arrays.clone().next() {
                let conforms = |arg: &&Value| arg.dim == array.dim && arg.names.is_none();
                require(array.numbers.len() == len && arrays.clone().all(conforms))?;
                out.dim.clone_from(&array.dim);
                out.dimnames = arrays.find_map(|arg| arg.dimnames.clone());
            } else {
                out.names = whole.clone().find_map(|arg| arg.names.clone());
            }
            require(whole.clone().filter(|arg| arg.extras.is_some()).count() <= 1)?;
            out.extras = whole.find_map(|arg| arg.extras.clone());
        }
    }
    if out.kind == Kind::Logical {
        require(args.len() == 2 || out.extras.is_none())?;
        out.extras = None;
    }
    Ok(())
}
