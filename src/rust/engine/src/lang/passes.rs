//! Passes over a lowered program. Each keeps its meaning and makes it shorter or quicker.

use super::builtins::MAX_ARITY;
use super::program::{
    Action, Cell, Conversion, DrawSite, FormulaSite, Label, Native, Op, Program, Selector, Site,
    Test,
};
use crate::families::Drawer;

/// Jumps that are followed in a row, which bounds the work for a loop that does nothing.
const MAX_HOPS: usize = 16;

/// `positions` has the instruction that each label stands before.
pub fn optimise(program: &mut Program, positions: &[Label]) {
    for_each_label(program, |label| *label = positions[*label as usize]);
    choose_quick_instructions(program);
    for _ in 0..2 {
        thread_jumps(program);
        remove_dead_code(program);
    }
    // Each round can take a value through one more of the calls that return it.
    while forward_results(program) | fuse_comparisons(program) {
        remove_dead_code(program);
    }
    copy_loop_ends(program);
    remove_dead_code(program);
}

fn for_each_label(program: &mut Program, mut visit: impl FnMut(&mut Label)) {
    program.code.iter_mut().flat_map(Op::targets).for_each(&mut visit);
    program.loops.iter_mut().flatten().for_each(&mut visit);
    program.handlers.iter_mut().flat_map(|h| labels_of(&mut h.action)).for_each(&mut visit);
}

fn labels_of(action: &mut Action) -> Vec<&mut Label> {
    match action {
        Action::Handle { classes, .. } => classes.iter_mut().flat_map(|(_, to)| to).collect(),
        Action::GiveUp(to) => vec![to],
    }
}

fn jump_targets(program: &mut Program) -> Vec<bool> {
    let mut is_target = vec![false; program.code.len() + 1];
    for_each_label(program, |label| is_target[*label as usize] = true);
    is_target
}

fn choose_quick_instructions(program: &mut Program) {
    for at in 0..program.code.len() {
        let quick = match program.code[at] {
            Op::Call { dst } => quick_call(program, at, dst),
            Op::Update { dst } => quick_update(program.site_at(at), dst),
            _ => None,
        };
        program.code[at] = quick.unwrap_or(program.code[at]);
    }
}

fn quick_call(program: &mut Program, at: usize, dst: Cell) -> Option<Op> {
    let site = program.site_at(at);
    let cells: Vec<Cell> = site.matched.iter().copied().collect();
    let number = |cell: &Cell| program.constant(*cell).filter(|x| x.is_bare())?.as_number();
    let is_vector = |cell: &Cell| program.constant(*cell).is_some_and(|x| x.as_number().is_none());
    match (&site.native, &cells[..]) {
        (Native::Builtin(_), _) => quick_builtin(program, site, &cells, dst),
        _ if cells.iter().any(is_vector) => None,
        (&Native::Unary(f), &[a]) => Some(Op::Unary { dst, a, f }),
        (&Native::Binary(f), &[a, b]) => Some(match f.name {
            "+" => Op::Add { dst, a, b },
            "-" => Op::Subtract { dst, a, b },
            "*" => Op::Multiply { dst, a, b },
            "/" => Op::Divide { dst, a, b },
            "^" if number(&b) == Some(2.0) => Op::Square { dst, a },
            _ => Op::Binary { dst, a, b, f },
        }),
        (Native::Distribution(function), [.., flag]) => {
            let shortcut = function.shortcut().zip(number(flag).map(|x| x != 0.0));
            let (function, count) = (function.clone(), cells.len());
            let args = std::array::from_fn::<_, MAX_ARITY, _>(|k| cells[k.min(count - 1)]);
            let has_fixed_parameters = cells[1..].iter().all(|cell| number(cell).is_some());
            let formula = FormulaSite { function, args, count, has_fixed_parameters, shortcut };
            program.formulas.push(formula);
            Some(Op::Formula { dst, index: program.formulas.len() as u32 - 1 })
        }
        // The rank statistics take unbounded time, so they go where interrupts are checked.
        (Native::Draw(family), _) if matches!(family.name(), "signrank" | "wilcox") => None,
        (&Native::Draw(family), [count, parameters @ ..])
            if number(count).is_none_or(|n| n == 1.0) =>
        {
            let constants: Option<Vec<f64>> = parameters.iter().map(number).collect();
            let drawer = Drawer::new(family, constants.as_deref());
            let args = std::array::from_fn(|k| cells[k.min(cells.len() - 1)]);
            program.draws.push(DrawSite { drawer, args, draws_integers: family.draws_integers() });
            Some(Op::Draw { dst, index: program.draws.len() as u32 - 1 })
        }
        _ => None,
    }
}

fn quick_builtin(program: &Program, site: &Site, cells: &[Cell], dst: Cell) -> Option<Op> {
    if site.args.iter().any(|(name, _)| name.is_some()) && site.name != "ifelse" {
        return None;
    }
    let is_text = |cell| program.constant(cell).is_some_and(|name| name.as_text().is_some());
    let may_be_number = |cell| program.constant(cell).is_none_or(|x| x.as_number().is_some());
    let convert = |a, to| Some(Op::Convert { dst, a, to });
    match (site.name, cells) {
        ("[" | "[[" | "$", &[src, name]) if is_text(name) => {
            let by = match site.name {
                "[" => Selector::Subset,
                "[[" => Selector::Element,
                _ => Selector::Field,
            };
            Some(Op::Named { dst, src, name, by })
        }
        ("[" | "[[", &[src, index]) if may_be_number(index) => {
            Some(Op::Element { dst, src, index, keeps_name: site.name == "[" })
        }
        ("[", &[src, row, column]) if may_be_number(row) && may_be_number(column) => {
            Some(Op::Entry { dst, src, row, column })
        }
        ("length", &[src]) => Some(Op::Length { dst, src }),
        ("min" | "max", &[a, b]) => Some(Op::Extreme { dst, a, b, is_max: site.name == "max" }),
        ("ifelse", &[test, yes, no]) => Some(Op::Choose { dst, test, yes, no }),
        ("c" | "drop", &[a]) => convert(a, Conversion::Same),
        ("unname" | "as.vector", &[a]) => convert(a, Conversion::Unnamed),
        ("as.numeric" | "as.double", &[a]) => convert(a, Conversion::Double),
        ("as.integer", &[a]) => convert(a, Conversion::Integer),
        ("is.null" | "is.function" | "is.character" | "is.list" | "is.matrix", &[a]) => {
            convert(a, Conversion::Answer(false))
        }
        _ => None,
    }
}

fn quick_update(site: &Site, dst: Cell) -> Option<Op> {
    let src = *site.matched.get(1).filter(|_| matches!(site.native, Native::Builtin(_)))?;
    match (site.name, &site.matched.dots[..]) {
        ("[<-" | "[[<-", &[(None, index)]) => Some(Op::SetElement { dst, index, src }),
        ("[<-", &[(None, row), (None, column)]) => Some(Op::SetEntry { dst, row, column, src }),
        _ => None,
    }
}

/// Sends jumps straight to their end.
fn thread_jumps(program: &mut Program) {
    let code = program.code.clone();
    for_each_label(program, |label| {
        for _ in 0..MAX_HOPS {
            let Some(&Op::Jump { to }) = code.get(*label as usize) else { break };
            *label = to;
        }
    });
    for (at, op) in program.code.iter_mut().enumerate() {
        if matches!(*op, Op::Jump { to } | Op::IfSet { set: to, .. } if to as usize == at + 1) {
            *op = if let Op::IfSet { cell, .. } = *op { Op::Load { cell } } else { Op::Nothing };
        }
    }
}

/// Removes what does nothing and what cannot be reached.
fn remove_dead_code(program: &mut Program) {
    let mut is_reached = vec![false; program.code.len()];
    let mut pending = vec![0];
    pending.extend(program.loops.iter().flatten());
    for handler in &mut program.handlers {
        pending.extend(labels_of(&mut handler.action).into_iter().map(|label| *label));
    }
    while let Some(at) = pending.pop() {
        if is_reached.get_mut(at as usize).is_some_and(|seen| !std::mem::replace(seen, true)) {
            let op = &mut program.code[at as usize];
            pending.extend(op.falls_through().then_some(at + 1));
            pending.extend(op.targets().into_iter().map(|label| *label));
        }
    }
    let mut positions = vec![0];
    for (op, is_reached) in program.code.iter().zip(is_reached) {
        let is_kept = is_reached && !matches!(op, Op::Nothing);
        positions.push(positions[positions.len() - 1] + Label::from(is_kept));
    }
    let kept = || positions.windows(2).map(|pair| pair[1] > pair[0]);
    let (mut ops, mut origins) = (kept(), kept());
    program.code.retain(|_| ops.next() == Some(true));
    program.origins.retain(|_| origins.next() == Some(true));
    for_each_label(program, |label| *label = positions[*label as usize]);
}

/// Has an instruction write where the next one would move its result.
fn forward_results(program: &mut Program) -> bool {
    let (is_target, mut has_changed) = (jump_targets(program), false);
    for at in (1..program.code.len()).filter(|&at| !is_target[at]) {
        let Op::Move { dst, src } = program.code[at] else { continue };
        let result = match &mut program.code[at - 1] {
            Op::Copy { dst, .. } | Op::Move { dst, .. } => Some(dst),
            op => op.quick_result(),
        };
        if let Some(result) = result.filter(|result| **result == src) {
            (*result, has_changed) = (dst, true);
            program.code[at] = Op::Nothing;
        }
    }
    has_changed
}

/// Makes one instruction of a comparison and the `if` that tests it.
fn fuse_comparisons(program: &mut Program) -> bool {
    let (is_target, mut has_changed) = (jump_targets(program), false);
    for at in (1..program.code.len()).filter(|&at| !is_target[at]) {
        let (Op::Binary { dst, a, b, f }, Op::If { test, yes, no }) =
            (program.code[at - 1], program.code[at])
        else {
            continue;
        };
        let fused = match f.name {
            _ if dst != test || dst != program.site_at(at - 1).result => continue,
            "<" => Op::Branch { test: Test::Less, a, b, yes, no },
            "<=" => Op::Branch { test: Test::LessOrEqual, a, b, yes, no },
            ">" => Op::Branch { test: Test::Less, a: b, b: a, yes, no },
            ">=" => Op::Branch { test: Test::LessOrEqual, a: b, b: a, yes, no },
            "==" => Op::Branch { test: Test::Equal, a, b, yes, no },
            "!=" => Op::Branch { test: Test::Equal, a, b, yes: no, no: yes },
            _ => continue,
        };
        (program.code[at - 1], program.code[at], has_changed) = (Op::Nothing, fused, true);
        program.origins[at].site = program.origins[at - 1].site;
    }
    has_changed
}

/// Turns a jump to the end of a `while` loop or of the program into that end itself.
fn copy_loop_ends(program: &mut Program) {
    for at in 0..program.code.len() {
        let Op::Jump { to } = program.code[at] else { continue };
        if let end @ (Op::Repeat { .. } | Op::Return { .. }) = program.code[to as usize] {
            program.code[at] = end;
            program.origins[at] = program.origins[to as usize].clone();
        }
    }
}
