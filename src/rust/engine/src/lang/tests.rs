//! The compiler and the machine together, on the test host.

use super::test_host::TestHost;
use super::{Goal, Job, Script};
use crate::error::{Error, Result};
use crate::runner::{Backend, Runner};
use crate::stream::Key;
use crate::value::{Kind, Value};

const KEY: Key = Key([5, 6]);

fn compile(host: &TestHost, code: &str, goal: Goal) -> Script {
    let job = Job {
        goal,
        has_stream: true,
        changed: Vec::new(),
        may_change_any: false,
        may_change_locals: false,
        has_data_tables: false,
    };
    let attempt = Script::new(&host.parse(code), &host.environment(), job, host);
    attempt.expect("the host does not fail").ok().expect("it compiles")
}

fn run(host: &TestHost, code: &str) -> Result<Value> {
    let runner = Runner::new(Some(host), 1, Backend::Threads);
    let script = compile(host, code, Goal::KeptScript);
    script.run(&host.environment(), &mut runner.context(KEY), |ending| Ok(ending.value.clone()))
}

fn numbers(code: &str) -> Vec<f64> {
    let host = TestHost::default();
    let value = run(&host, code).expect("it runs");
    assert_eq!(*host.calls.borrow(), [""; 0], "R is not needed");
    value.numbers
}

#[test]
fn a_loop_is_lowered_to_quick_instructions() {
    let host = TestHost::default();
    host.set("x", vec![0.0; 9].into());
    let script =
        compile(&host, "(for i (: 2 9) (<- ([ x i) (+ ([ x (- i 1)) (rnorm 1))))", Goal::Script);
    let listing = script.to_string();
    let body = ["i - 1", "[(x, ", "rnorm(1)", " + ", "[<-(x, i, value = ", "if i = next"];
    let lines: Vec<_> = listing.lines().skip_while(|line| !line.contains(body[0])).collect();
    assert!(
        body.iter().zip(lines).all(|(part, line)| line.contains(part) && !line.contains("call")),
        "{listing}"
    );
}

#[test]
fn constants_are_folded_and_leave_no_code() {
    let script = compile(
        &TestHost::default(),
        "((function a (if (> a 1) (sum (: 1 a)) (unknown a))) 4)",
        Goal::Script,
    );
    assert_eq!(script.to_string().trim(), "0  return 10");
    assert!(script.calls_in_r().is_empty());
}

#[test]
fn a_cell_holds_whatever_comes() {
    assert_eq!(
        numbers("({ (<- x 1L) (for i (: 1 3) (<- x (if (== i 2) (c x 0.5) (* x 2L)))) x)"),
        [4.0, 1.0]
    );
    assert_eq!(numbers("({ (<- s 0) (for i (: 0 2) (<- s (+ s (sum ([ (c 5 7) i))))) s)"), [12.0]);
}

#[test]
fn integers_stay_integers_and_r_sees_to_an_overflow() {
    let host = TestHost::default();
    host.set("k", Value::scalar(Kind::Integer, 2e9));
    assert_eq!(run(&host, "(- k 1L)").map(|value| value.kind), Ok(Kind::Integer));
    assert!(host.calls.borrow().is_empty());
    run(&host, "(+ k k)").expect("R makes the call");
    assert_eq!(*host.calls.borrow(), ["+"]);
}

#[test]
fn arguments_are_lazy_and_evaluated_once() {
    let twice = "((function a b (c a a)) (runif 1) (unknown 1))";
    let first = KEY.user_stream().uniform();
    assert_eq!(numbers(twice), [first, first]);
    let in_a_loop = "((function a (for i (: 1 3) (if (> i 1) (return (c a a))))) (runif 1))";
    assert_eq!(numbers(in_a_loop), [first, first]);
}

#[test]
fn r_makes_an_unknown_call_in_place_and_no_draw_is_lost() {
    let (host, mut stream) = (TestHost::default(), KEY.user_stream());
    let code =
        "({ (<- all (c)) (for i (: 1 3) ({ (<- u (runif 1)) (<- all (c all (unknown u))))) all)";
    assert_eq!(run(&host, code).expect("it runs").numbers, [(); 3].map(|()| stream.uniform()));
    assert_eq!(*host.calls.borrow(), ["unknown"; 3]);
}

#[test]
fn a_call_in_r_is_listed_with_its_depth() {
    let script = compile(
        &TestHost::default(),
        "({ (unknown 1) (for i (: 1 2) (for j (: 1 2) (unknown j))))",
        Goal::Script,
    );
    assert_eq!(script.calls_in_r().iter().map(|call| call.loop_depth).collect::<Vec<_>>(), [0, 2]);
}

#[test]
fn an_error_leaves_the_variables_as_they_were_then() {
    let host = TestHost::default();
    host.set("x", vec![0.0; 3].into());
    let outcome = run(&host, "(for i (: 1 3) (if (== i 3) (stop) (<- ([ x i) i)))");
    assert_eq!(outcome.err(), Some(Error::Jump));
    assert_eq!(
        (&host.get("x").numbers[..], host.get("i").as_number()),
        (&[1.0, 2.0, 0.0][..], Some(3.0))
    );
}

#[test]
fn a_copy_does_not_see_later_changes() {
    let code = "({ (<- x (runif 99)) (<- y x) (<- l (list x)) (<- ([ x 1) 2) (c (< ([ y 1) 1) (< ([ ([[ l 1) 1) 1) ([ x 1)))";
    assert_eq!(numbers(code), [1.0, 1.0, 2.0]);
}

#[test]
fn a_long_value_is_only_lent_while_r_is_called() {
    let host = TestHost::default();
    let seen = run(&host, "({ (<- x (runif 5000)) (unknown x))").expect("it runs");
    assert_eq!((seen.as_text(), host.get("x").len()), (Some("lent"), 5000));
}

#[test]
fn r_takes_over_a_loop_that_only_calls_it() {
    let host = TestHost::default();
    run(&host, "(for i (: 1 1e6) (unknown i))").expect("it runs");
    let calls = host.calls.borrow();
    assert!(calls.len() < 2000 && calls.last().is_some_and(|last| last == ".resume_loop"));
}
