//! Orders a graph's nodes in batches that can each be one vector step.
//!
//! Each node waits as long as it can. When one can wait no longer, it takes with it all the nodes of
//! its class that are ready. So the parts of a loop that do not depend on earlier passes come
//! together before or after the parts that do.

use super::{Graph, Id, Mixer, ONE, Op, Term};
use std::collections::HashMap;
use std::hash::BuildHasherDefault;

/// Calls `visit` with each batch of the nodes that `roots` need, after the batches that it uses. The
/// nodes of a batch have the same operation and number of terms. Inputs and constants are in none.
pub fn for_each_batch(graph: &Graph, roots: &[Id], mut visit: impl FnMut(&[Id])) {
    let heights = heights(graph, roots);
    let is_given = |id: Id| graph.op(id) == Op::Input || graph.as_constant(id).is_some();
    let mut order: Vec<Id> =
        graph.ids().filter(|&id| heights[id as usize] > 0 && !is_given(id)).collect();
    order.sort_by_key(|&id| std::cmp::Reverse(heights[id as usize]));
    let awaited = |id: Id| factors(graph.terms(id)).filter(|&operand| !is_given(operand));
    let users = Users::new(graph.nodes.len(), &order, awaited);

    let mut classes = HashMap::<_, usize, BuildHasherDefault<Mixer>>::default();
    let (mut class_of, mut waits) = (vec![0; graph.nodes.len()], vec![0; graph.nodes.len()]);
    for &id in &order {
        let (node, next) = (&graph.nodes[id as usize], classes.len());
        let op = if let Op::Output(_) = node.op { Op::Output(0) } else { node.op };
        class_of[id as usize] = *classes.entry((node.origin.class, op)).or_insert(next);
        waits[id as usize] = awaited(id).count();
    }
    let mut ready = vec![Vec::new(); classes.len()];
    for &id in order.iter().filter(|&&id| waits[id as usize] == 0) {
        ready[class_of[id as usize]].push(id);
    }

    let (mut is_done, mut batch) = (vec![false; graph.nodes.len()], Vec::new());
    let len = |id: Id| graph.terms(id).len();
    for &due in &order {
        if is_done[due as usize] {
            continue;
        }
        batch.clear();
        batch.append(&mut ready[class_of[due as usize]]);
        batch.sort_unstable_by_key(|&id| (len(id), graph.nodes[id as usize].origin.rank, id));
        batch.chunk_by(|&a, &b| len(a) == len(b)).for_each(&mut visit);
        for &id in &batch {
            is_done[id as usize] = true;
            for &user in users.of(id) {
                waits[user as usize] -= 1;
                if waits[user as usize] == 0 {
                    ready[class_of[user as usize]].push(user);
                }
            }
        }
    }
}

fn factors(terms: &[Term]) -> impl Iterator<Item = Id> {
    terms.iter().flat_map(|term| [term.left, term.right]).filter(|&id| id != ONE)
}

/// The number of nodes on the longest path from each node to a root, which is zero if it is dead.
fn heights(graph: &Graph, roots: &[Id]) -> Vec<u32> {
    let mut heights = vec![0; graph.nodes.len()];
    roots.iter().copied().chain(graph.obligations()).for_each(|root| heights[root as usize] = 1);
    for id in graph.ids().rev() {
        let height = heights[id as usize];
        for operand in factors(graph.terms(id)).filter(|_| height > 0) {
            heights[operand as usize] = heights[operand as usize].max(height + 1);
        }
    }
    heights
}

/// The users of each node, end to end.
struct Users {
    starts: Vec<u32>,
    users: Vec<Id>,
}

impl Users {
    fn new<I: Iterator<Item = Id>>(count: usize, live: &[Id], operands: impl Fn(Id) -> I) -> Self {
        let mut starts = vec![0; count + 1];
        live.iter().flat_map(|&id| operands(id)).for_each(|operand| starts[operand as usize] += 1);
        (0..count).for_each(|id| starts[id + 1] += starts[id]);
        let mut users = vec![0; starts[count] as usize];
        for &id in live {
            for operand in operands(id) {
                starts[operand as usize] -= 1;
                users[starts[operand as usize] as usize] = id;
            }
        }
        Self { starts, users }
    }

    fn of(&self, id: Id) -> &[Id] {
        &self.users[self.starts[id as usize] as usize..self.starts[id as usize + 1] as usize]
    }
}
