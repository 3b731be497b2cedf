//! A program as text, for people.

use super::program::{Cell, Op, Program};
use crate::show::show_number;
use crate::value::Kind;
use std::fmt;

impl Program {
    /// A constant by its value, a variable of R's by its name, and any other cell by its number.
    fn show(&self, cell: Cell) -> String {
        let external = self.externals.iter().find(|external| external.cell == cell);
        match (self.constant(cell), external) {
            (Some(value), _) => match (value.kind, value.as_number(), value.as_text()) {
                (Kind::Logical, Some(0.0), _) => "FALSE".into(),
                (Kind::Logical, Some(1.0), _) => "TRUE".into(),
                (_, Some(x), _) => show_number(x),
                (_, _, Some(text)) => format!("{text:?}"),
                _ => format!("<{}>", value.describe()),
            },
            (_, Some(external)) => external.name.to_string(),
            _ => format!("%{cell}"),
        }
    }

    fn show_call(&self, at: usize) -> String {
        let site = self.site_at(at);
        let arg = |(name, cell): &(Option<_>, Cell)| match name {
            Some(name) => format!("{name} = {}", self.show(*cell)),
            None => self.show(*cell),
        };
        let args: Vec<String> = site.args.iter().map(arg).collect();
        match &args[..] {
            [a, b] if site.name.starts_with(|c| "+-*/^<>=!&|%:".contains(c)) => {
                format!("{a} {} {b}", site.name)
            }
            _ => format!("{}({})", site.name, args.join(", ")),
        }
    }

    fn show_op(&self, at: usize) -> String {
        let (mut op, show) = (self.code[at], |cell| self.show(cell));
        if let Some(&mut dst) = op.quick_result() {
            return format!("{} = {}", show(dst), self.show_call(at));
        }
        match op {
            Op::Copy { dst, src } | Op::Move { dst, src } => {
                format!("{} = {}", show(dst), show(src))
            }
            Op::Clear { cell } => format!("clear {}", show(cell)),
            Op::Call { dst } => format!("{} = call {}", show(dst), self.show_call(at)),
            Op::Apply { dst } => format!("{} = {}", show(dst), self.show_call(at)),
            Op::Update { .. } => format!("update {}", self.show_call(at)),
            Op::SetElement { .. } | Op::SetEntry { .. } => self.show_call(at),
            Op::UpdateWithin { done, .. } => {
                format!("if update {} goto {done}", self.show_call(at))
            }
            Op::Branch { yes, no, .. } if self.site_at(at).name == "!=" => {
                format!("if {} goto {no} else {yes}", self.show_call(at))
            }
            Op::Branch { yes, no, .. } => format!("if {} goto {yes} else {no}", self.show_call(at)),
            Op::Jump { to } | Op::Repeat { to, .. } => format!("goto {to}"),
            Op::If { test, yes, no } => format!("if {} goto {yes} else {no}", show(test)),
            Op::Settle { dst, src, by, done } => {
                format!("{} = {}; if {by} goto {done}", show(dst), show(src))
            }
            Op::Conclude { dst, src, by } => {
                format!("{0} = {0} {1} {2}", show(dst), if by { "||" } else { "&&" }, show(src))
            }
            Op::Picks { test, truth, skip, .. } => {
                format!("if no {} is {truth} goto {skip}", show(test))
            }
            Op::Count { counter, .. } => {
                format!("count {} over {}", show(counter), self.show_call(at))
            }
            Op::Over { counter, .. } => {
                format!("count {} over {}", show(counter), show(counter + 3))
            }
            Op::Next { counter, dst, body, .. } => {
                format!("if {} = next {} goto {body}", show(dst), show(counter))
            }
            Op::IfSet { cell, set } => format!("if {} is set goto {set}", show(cell)),
            Op::Load { cell } => format!("load {}", show(cell)),
            Op::IfFunction { cell, to } => format!("if {} is a function goto {to}", show(cell)),
            Op::Enter { frame } => format!("enter frame {frame}"),
            Op::Leave { depth } => format!("leave to depth {depth}"),
            Op::Unpack { list, frame, otherwise } => {
                format!("unpack {} in frame {frame} or goto {otherwise}", show(list))
            }
            Op::Environment { dst, frame } => {
                format!("{} = environment of frame {frame}", show(dst))
            }
            Op::Closure { dst, index } => format!("{} = function {index}", show(dst)),
            Op::Prepare { function, otherwise } => {
                format!("compile {} or goto {otherwise}", show(function))
            }
            Op::Invisible => "invisible".into(),
            Op::Return { src, .. } => format!("return {}", show(src)),
            _ => "stop".into(),
        }
    }
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        (0..self.code.len()).try_for_each(|at| writeln!(f, "{at:3}  {}", self.show_op(at)))
    }
}
