use super::*;
use crate::runner::Backend;
use crate::testing::{Closure, assert_within_error};
use crate::value::{Frame, is_na};
use std::time::Duration;

struct NoR;

impl Recorder for NoR {
    fn file_conditions(&self, _: u64) -> Result<bool> {
        unreachable!()
    }

    fn simplify(&self, _: &Value) -> Result<Value> {
        unreachable!()
    }
}

/// Normal draws about each cell's mean.
fn draws(cells: &[(f64, Range<u64>)], threads: usize, unit_size: u64, seconds: u64) -> Vec<f64> {
    let function = Closure::new(|args, stream| (args[0].numbers[0] + stream.normal()).into());
    let task = |(mean, replicates): &(f64, Range<u64>)| Task {
        function: &function,
        arguments: vec![(*mean).into()],
        key: Key([5, 6]).named(&mean.to_le_bytes()),
        replicates: replicates.clone(),
    };
    let tasks: Vec<Task> = cells.iter().map(task).collect();
    let deadline = Instant::now() + Duration::from_secs(seconds);
    let round = Round { tasks: &tasks, unit_size, deadline, recorder: &NoR };
    let outcome = round.run(&Runner::new(None, threads, Backend::Threads)).unwrap();
    outcome.table.into_value().items[0].numbers.clone()
}

#[test]
fn cells_and_replicates_are_independent_draws() {
    let all = draws(&[(0.0, 0..10_000), (3.0, 0..10_000)], 1, 100, 600);
    let (first, second) = all.split_at(10_000);
    let mean = |terms: &mut dyn Iterator<Item = f64>| terms.sum::<f64>() / 1e4;
    assert_within_error(mean(&mut second.iter().copied()), 3.0, 0.01);
    assert_within_error(mean(&mut first.iter().zip(second).map(|(x, y)| x * (y - 3.0))), 0.0, 0.01);
    assert_within_error(mean(&mut first.windows(2).map(|pair| pair[0] * pair[1])), 0.0, 0.01);
}

#[test]
fn a_replicate_is_the_same_however_it_is_reached() {
    let all = draws(&[(1.0, 0..50), (2.0, 0..50)], 1, 7, 600);
    assert_eq!(draws(&[(1.0, 0..50), (2.0, 0..50)], 3, 1, 600), all);
    assert_eq!(draws(&[(2.0, 10..12), (1.0, 49..50)], 1, 64, 600), [all[60], all[61], all[49]]);
}

#[test]
fn a_late_round_gives_its_first_replicates() {
    let late = draws(&[(1.0, 0..100_000)], 2, 10, 0);
    assert!(late.len() < 100_000);
    assert_eq!(late, draws(&[(1.0, 0..late.len() as u64)], 1, 10, 600));
}

#[test]
fn a_table_gathers_values_by_name() {
    let mut table = Table::default();
    table.push(&Value::record([("a", 1.0.into()), ("ci", vec![2.0, 3.0].into())])).unwrap();
    table.push_missing().unwrap();
    let columns = [("ci2", vec![4.0, 5.0].into()), ("a", vec![6.0, 7.0].into())];
    let mut later = Table::default();
    later.push(&Value { frame: Some(Frame::Numbered), ..Value::record(columns) }).unwrap();
    table.append(later).unwrap();
    let value = table.into_value();
    let shown = |j: usize| value.items[j].numbers.iter().map(|&x| if is_na(x) { 0.0 } else { x });
    assert_eq!(value.names.as_ref().unwrap().join(" "), "a ci1 ci2");
    assert!(shown(0).eq([1.0, 0.0, 6.0, 7.0]));
    assert!(shown(2).eq([3.0, 0.0, 4.0, 5.0]));
}
