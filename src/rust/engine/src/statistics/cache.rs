//! Tables that depend only on sample sizes, which a simulation asks for again and again.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

/// A thread's tables are all dropped when they hold more numbers than this.
const MAX_NUMBERS: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Key {
    RankSum(usize, usize),
    SignedRank(usize),
    Kendall(usize),
    ShapiroWilk(usize),
}

thread_local! {
    static TABLES: RefCell<BTreeMap<Key, Rc<[f64]>>> = const { RefCell::new(BTreeMap::new()) };
}

pub fn table(key: Key, make: impl FnOnce() -> Vec<f64>) -> Rc<[f64]> {
    TABLES.with_borrow_mut(|tables| {
        if let Some(table) = tables.get(&key) {
            return table.clone();
        }
        if tables.values().map(|table| table.len()).sum::<usize>() > MAX_NUMBERS {
            tables.clear();
        }
        tables.entry(key).or_insert(make().into()).clone()
    })
}
