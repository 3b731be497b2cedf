use super::plan::Step;
use super::*;
use crate::families::FAMILIES;
use crate::stream::Key;
use crate::testing::{check_property, runner};
use proptest::collection::vec;

/// Formula 0 is the sine, and call 0 gives running products.
#[derive(Default)]
struct Examples {
    factors: Vec<f64>,
}

impl Externals for Examples {
    fn values(&self, _: u32, args: &[&[f64]], out: &mut [f64], _: &Context) -> Result<bool> {
        crate::vector::map::map1(args[0], out, f64::sin);
        Ok(true)
    }

    fn slopes(
        &self,
        _: u32,
        args: &[&[f64]],
        _: usize,
        out: &mut [f64],
        _: &Context,
    ) -> Result<bool> {
        crate::vector::map::map1(args[0], out, f64::cos);
        Ok(true)
    }

    fn call(&mut self, _: u32, args: &[f64], out: &mut [f64], _: &mut Context) -> Result<bool> {
        self.factors = args.to_vec();
        (0..out.len()).for_each(|i| out[i] = args[..=i].iter().product());
        Ok(true)
    }

    fn pull_back(
        &mut self,
        _: u32,
        adjoint: &[f64],
        out: &mut [f64],
        _: &mut Context,
    ) -> Result<bool> {
        let share = |i: usize| adjoint[i] * self.factors[..=i].iter().product::<f64>();
        for (k, slope) in out.iter_mut().enumerate() {
            *slope = (k..adjoint.len()).map(share).sum::<f64>() / self.factors[k];
        }
        Ok(true)
    }
}

fn plan_of(dim: usize, record: impl FnOnce(&mut Graph, &[Id]) -> Id) -> Plan {
    let mut graph = Graph::new(dim);
    let inputs: Vec<Id> = (0..dim).map(|i| graph.input(i)).collect();
    let result = record(&mut graph, &inputs);
    graph.into_plan(result, true)
}

fn run(plan: &mut Plan, point: &[f64]) -> Option<(f64, Vec<f64>)> {
    let (runner, mut gradient) = (runner(), vec![0.0; point.len()]);
    let mut cx = runner.context(Key([1, 1]));
    let value = plan.run(point, &mut gradient, &mut Examples::default(), &mut cx).unwrap()?;
    Some((value, gradient))
}

/// Holds the plan to `truth`, and its gradient to central differences of that.
#[track_caller]
fn check(plan: &mut Plan, point: &[f64], truth: impl Fn(&[f64]) -> f64) {
    let (value, gradient) = run(plan, point).expect("the plan holds here");
    let size = 1.0 + value.abs();
    assert!((value - truth(point)).abs() < 1e-11 * size, "{value} is not {}", truth(point));
    for (i, slope) in gradient.into_iter().enumerate() {
        let at = |step: f64| {
            let mut moved = point.to_vec();
            moved[i] += step;
            truth(&moved)
        };
        let expected = (at(1e-6) - at(-1e-6)) / 2e-6;
        assert!(
            (slope - expected).abs() < 1e-6 * (size + slope.abs()),
            "{slope} is not {expected}"
        );
    }
}

fn log_density(graph: &mut Graph, name: &str, args: &[Id]) -> Id {
    let family = FAMILIES.iter().find(|family| family.name() == name).unwrap();
    graph.log_density(*family, args).unwrap()
}

fn normal(x: f64, mean: f64, sd: f64) -> f64 {
    -0.5 * ((x - mean) / sd).powi(2) - sd.ln() - crate::special::LN_SQRT_2PI
}

fn total(graph: &mut Graph, parts: &[Id]) -> Id {
    graph.begin(99);
    graph.linear(parts.iter().map(|&part| (1.0, part)))
}

fn wave(i: usize) -> f64 {
    (1.7 * i as f64).sin()
}

/// One step of a random program, on nodes and on numbers.
fn step(kind: usize, graph: &mut Graph, [a, b]: [Id; 2]) -> (Id, fn(f64, f64) -> f64) {
    use Function::*;
    let (square, bounded) = (graph.multiply(b, b), graph.apply(Logistic, &[a]));
    let (positive, growth) = (graph.add(ONE, square), graph.apply(Exp, &[bounded]));
    fn logistic(x: f64) -> f64 {
        1.0 / (1.0 + (-x).exp())
    }
    match kind {
        0 => (graph.linear([(0.5, a), (-0.7, b), (0.3, ONE)]), |a, b| 0.5 * a - 0.7 * b + 0.3),
        1 => (graph.multiply(bounded, b), |a, b| logistic(a) * b),
        2 => (graph.divide(a, positive), |a, b| a / (1.0 + b * b)),
        3 => (graph.divide(b, growth), |a, b| b / logistic(a).exp()),
        4 => (graph.apply(Log, &[positive]), |_, b| (1.0 + b * b).ln()),
        5 => (graph.apply(Log, &[bounded]), |a, _| logistic(a).ln()),
        6 => (graph.apply(Log1p, &[growth]), |a, _| logistic(a).exp().ln_1p()),
        7 => (graph.apply(Sqrt, &[positive]), |_, b| b.hypot(1.0)),
        8 => (graph.apply(LnGamma, &[growth]), |a, _| libm::lgamma(logistic(a).exp())),
        9 => (graph.log_sum_exp(&[a, b, ONE]), |a, b| (a.exp() + b.exp() + 1f64.exp()).ln()),
        10 => (graph.min(a, positive), |a, b| a.min(1.0 + b * b)),
        11 => (graph.apply(Abs, &[a]), |a, _| a.abs()),
        12 => (graph.power(bounded, ONE).unwrap(), |a, _| logistic(a)),
        13 => (graph.formula(0, &[a], false), |a, _| a.sin()),
        14 => (graph.apply(Log1p, &[square]), |_, b| (b * b).ln_1p()),
        _ => (graph.subtract(a, b), |a, b| a - b),
    }
}

/// Each step makes a vector from two earlier ones, with a lag or a stride, so that there are runs,
/// gathers, recurrences and repeats.
#[test]
fn random_programs_have_the_right_values_and_gradients() {
    let steps = vec((0..16usize, 0..1000usize, 0..1000usize, 0..4usize), 1..10);
    for lanes in [1, 3, 7, 40] {
        check_property((steps.clone(), vec(-2.0..2.0f64, lanes)), |(steps, point)| {
            let mut program = Vec::new();
            let mut plan = plan_of(lanes, |graph, inputs| {
                let mut nodes = inputs.to_vec();
                for (site, &(kind, first, second, stride)) in steps.iter().enumerate() {
                    for i in 0..lanes {
                        let at = |vector: usize, i: usize| vector % (site + 1) * lanes + i % lanes;
                        let other =
                            if stride == 3 { nodes.len() - 1 } else { at(second, i * stride) };
                        graph.begin(site);
                        let (node, f) = step(kind, graph, [nodes[at(first, i)], nodes[other]]);
                        program.push((f, at(first, i), other));
                        nodes.push(node);
                    }
                }
                total(graph, &nodes[nodes.len() - 2 * lanes..])
            });
            check(&mut plan, &point, |point| {
                let mut values = point.to_vec();
                program.iter().for_each(|&(f, a, b)| values.push(f(values[a], values[b])));
                values[values.len() - 2 * lanes..].iter().sum()
            });
        });
    }
}

#[test]
fn formulas_for_densities_agree_with_the_families() {
    let mut written_out = 0;
    for &family in FAMILIES {
        let cases: &[[f64; 4]] = match family.name() {
            "binom" => &[[0.0, 1.0, 0.3, 0.0], [1.0, 1.0, 0.3, 0.0], [4.0, 9.0, 0.8, 0.0]],
            "unif" => &[[0.4, -1.0, 2.0, 0.0]],
            _ if family.is_discrete() => &[[0.0, 2.5, 0.7, 1.0], [7.0, 2.5, 0.7, 1.0]],
            _ => &[[0.4, 1.0, 1.0, 1.0], [0.8, 2.5, 0.7, 1.0]],
        };
        let (arity, mut has_formula) = (1 + family.parameters().len(), false);
        for (case, varying) in cases.iter().flat_map(|case| (1..1 << arity).map(move |v| (case, v)))
        {
            let mut graph = Graph::new(arity);
            let varies = |k: usize| varying >> k & 1 == 1;
            let arg = |k| if varies(k) { graph.input(k) } else { graph.constant(case[k]) };
            let args: Vec<Id> = (0..arity).map(arg).collect();
            let Some(result) = graph.log_density(family, &args) else { continue };
            let mut plan = graph.into_plan(result, true);
            let truth = |point: &[f64]| {
                let args: Vec<f64> =
                    (0..arity).map(|k| if varies(k) { point[k] } else { case[k] }).collect();
                family.density(args[0], &args[1..], true)
            };
            check(&mut plan, &case[..arity], truth);
            // Outside the support or the parameters' range, the plan must decline.
            for (k, odd) in (0..arity).flat_map(|k| [-3.0, -0.2, 0.0, 1.0, 5.0].map(|odd| (k, odd)))
            {
                let mut point = case[..arity].to_vec();
                point[k] = odd;
                if let Some((value, _)) = run(&mut plan, &point) {
                    assert!(
                        (value - truth(&point)).abs() < 1e-11,
                        "{} at {point:?}",
                        family.name()
                    );
                }
            }
            has_formula = true;
        }
        written_out += usize::from(has_formula);
    }
    assert_eq!(written_out, 13);
}

#[test]
fn a_normal_sample_costs_the_same_at_any_size() {
    let y = |i: usize| 1e6 + wave(i);
    let plan_for = |count: usize| {
        plan_of(3, |graph, p| {
            let terms: Vec<Id> = (0..count)
                .map(|i| {
                    graph.begin(0);
                    let y = graph.constant(y(i));
                    log_density(graph, "norm", &[y, p[i % 2], p[2]])
                })
                .collect();
            total(graph, &terms)
        })
    };
    assert_eq!(plan_for(50).work, plan_for(5000).work);
    let point = [1e6 + 0.5, 1e6 - 0.25, 1.5];
    let (value, gradient) = run(&mut plan_for(5000), &point).unwrap();
    let truth: f64 = (0..5000).map(|i| normal(y(i), point[i % 2], 1.5)).sum();
    let slope: f64 = (0..5000).step_by(2).map(|i| (y(i) - point[0]) / 2.25).sum();
    assert!((value / truth - 1.0).abs() < 1e-9 && (gradient[0] / slope - 1.0).abs() < 1e-9);
}

#[test]
fn only_the_recurrence_in_a_loop_is_scalar() {
    let count = 600;
    let mut plan = plan_of(count + 1, |graph, p| {
        let (mut state, mut sum) = (p[count], graph.constant(0.0));
        for (t, &shock) in p[..count].iter().enumerate() {
            graph.begin(0);
            let kept = graph.multiply(p[count], state);
            state = graph.add(kept, shock);
            let (y, zero) = (graph.constant(wave(t)), graph.constant(0.0));
            let sd = graph.apply(Function::Exp, &[state]);
            let term = log_density(graph, "norm", &[y, zero, sd]);
            sum = graph.add(sum, term);
        }
        sum
    });
    let exponentials = plan.steps.iter().filter_map(|step| match step {
        Step::Map { out, op: Op::Function(Function::Exp), .. } => Some(out.len()),
        _ => None,
    });
    assert_eq!(exponentials.collect::<Vec<_>>(), [count]);
    let point: Vec<f64> = (0..=count).map(|i| 0.5 * wave(i + 3)).collect();
    check(&mut plan, &point, |p| {
        let mut state = p[count];
        let mut term = |t: usize| {
            state = p[count] * state + p[t];
            normal(wave(t), 0.0, state.exp())
        };
        (0..count).map(&mut term).sum()
    });
}

#[test]
fn a_logistic_model_keeps_its_digits_far_out() {
    let mut plan = plan_of(1, |graph, p| {
        let terms: Vec<Id> = (1..=40)
            .map(|i| {
                graph.begin(0);
                let logit = graph.scale(f64::from(i), p[0]);
                let (y, chance) =
                    (graph.constant(f64::from(i % 2)), graph.apply(Function::Logistic, &[logit]));
                log_density(graph, "binom", &[y, ONE, chance])
            })
            .collect();
        total(graph, &terms)
    });
    let term = |i: i32, x: f64| -(f64::from(i * (1 - 2 * (i % 2))) * x).exp().ln_1p();
    for x in [0.0, -0.3, 15.0] {
        check(&mut plan, &[x], |p| (1..=40).map(|i| term(i, p[0])).sum());
    }
}

#[test]
fn a_table_of_every_pair_is_read_in_pieces() {
    let (rows, columns) = (23, 50);
    let pairs = || (0..rows * columns).map(|cell| (cell % rows, rows + cell / rows));
    let mut plan = plan_of(rows + columns, |graph, p| {
        let cell = |(i, j): (usize, usize)| {
            graph.begin(0);
            let product = graph.multiply(p[i], p[j]);
            graph.formula(0, &[product], false)
        };
        let cells: Vec<Id> = pairs().map(cell).collect();
        total(graph, &cells)
    });
    assert!(format!("{:?}", plan.steps).contains("Pieces"));
    let point: Vec<f64> = (0..rows + columns).map(wave).collect();
    check(&mut plan, &point, |p| pairs().map(|(i, j)| (p[i] * p[j]).sin()).sum());
}

#[test]
fn a_shifted_sum_of_exponentials_loses_its_maximum() {
    let mut plan = plan_of(2, |graph, p| {
        let top = graph.apply(Function::Max, p);
        let terms = [p[0], p[1]].map(|x| {
            let shifted = graph.subtract(x, top);
            graph.apply(Function::Exp, &[shifted])
        });
        let sum = total(graph, &terms);
        let log = graph.apply(Function::Log, &[sum]);
        graph.add(top, log)
    });
    assert!(!format!("{:?}", plan.steps).contains("Max"));
    check(&mut plan, &[1000.0, 1001.0], |p| p[0] + (p[1] - p[0]).exp().ln_1p());
}

#[test]
fn a_call_gets_the_adjoints_of_the_outputs_that_are_used() {
    let mut plan = plan_of(3, |graph, p| {
        let two = graph.constant(2.0);
        let products = graph.call(0, &[p[2], two, p[0], p[0], p[1]], 5, false);
        graph.multiply(products[1], products[3])
    });
    check(&mut plan, &[0.5, 3.0, -1.5], |p| (2.0 * p[2] * p[0]).powi(2));
}

#[test]
fn a_plan_declines_where_a_guard_fails_or_a_number_is_lost() {
    let mut plan = plan_of(2, |graph, p| {
        graph.require(p[0], 0.0, 1.0);
        let (log, zero) = (graph.apply(Function::Log, &[p[1]]), graph.scale(0.0, p[0]));
        let root = graph.apply(Function::Sqrt, &[zero]);
        graph.linear([(1.0, p[0]), (1.0, log), (-1.0, log), (1.0, root)])
    });
    assert_eq!(run(&mut plan, &[1.0, 2.0]), Some((1.0, vec![1.0, 0.0])));
    assert_eq!(run(&mut plan, &[1.5, 2.0]), None);
    assert_eq!(run(&mut plan, &[1.0, -2.0]), None);
}
