//! Builtins written out as nodes of a graph, where that lets its passes see through them.

use super::shadows::CONSTANT;
use crate::graph::{Function, Graph, Id};
use crate::lang::builtins::{Elementwise, Role};
use crate::lang::matching::Matched;
use crate::value::Value;

/// Products and factorisations of about this many multiplications are written out.
const SMALL_WORK: usize = 600;
/// So are those of any size whose sums are this short.
const SHORT_SUM: usize = 4;

/// An argument, with the identities of its numbers if any is active.
pub struct Argument<'a> {
    pub value: &'a Value,
    pub ids: Vec<Id>,
}

// Positions are recycled.
impl Argument<'_> {
    pub fn is_active(&self) -> bool {
        !self.ids.is_empty()
    }

    pub fn is_constant_at(&self, i: usize) -> bool {
        !self.is_active() || self.ids[i % self.ids.len()] as usize == CONSTANT
    }

    fn number(&self, i: usize) -> f64 {
        self.value.numbers[i % self.value.numbers.len()]
    }

    pub fn node(&self, graph: &mut Graph, i: usize) -> Id {
        if self.is_constant_at(i) {
            graph.constant(self.number(i))
        } else {
            self.ids[i % self.ids.len()]
        }
    }

    pub fn nodes(&self, graph: &mut Graph) -> Vec<Id> {
        (0..self.value.numbers.len()).map(|i| self.node(graph, i)).collect()
    }

    fn flag(&self) -> Option<bool> {
        self.value.as_number().filter(|x| !x.is_nan() && !self.is_active()).map(|x| x != 0.0)
    }
}

/// Whether element `i` of a result is `y` at other points too, because a missing or infinite
/// constant decides it. That takes in missing data, and the outer cut points of an ordinal model.
pub fn stays_not_finite(
    graph: &mut Graph,
    name: &str,
    args: &[&Argument],
    i: usize,
    y: f64,
) -> bool {
    let has_constant =
        |test: fn(f64) -> bool| args.iter().any(|arg| arg.is_constant_at(i) && test(arg.number(i)));
    if y.is_nan() {
        return has_constant(f64::is_nan) && !matches!(name, "&" | "|" | "^");
    }
    let is_constant = |k: usize, test: fn(f64) -> bool| {
        args.get(k).is_some_and(|arg| arg.is_constant_at(i) && test(arg.number(i)))
    };
    let is_decided = y.is_infinite()
        && match name {
            "+" | "-" | "*" => has_constant(f64::is_infinite),
            "/" => is_constant(0, f64::is_infinite) || is_constant(1, |x| x == 0.0),
            "^" => is_constant(0, |x| x == f64::INFINITY),
            _ => false,
        };
    let Some(other) = args.iter().find(|arg| !arg.is_constant_at(i)).filter(|_| is_decided) else {
        return false;
    };
    let (low, high) = match name {
        "+" | "-" => (f64::MIN, f64::MAX),
        _ if other.number(i) > 0.0 => (f64::MIN_POSITIVE, f64::MAX),
        _ if other.number(i) < 0.0 => (f64::MIN, -f64::MIN_POSITIVE),
        _ => return false,
    };
    let node = other.node(graph, i);
    graph.require(node, low, high)
}

/// One element of an elementwise call, whose value was `y`.
pub fn of_elementwise(
    graph: &mut Graph,
    name: &str,
    function: &dyn Elementwise,
    args: &[Id],
    y: f64,
) -> Option<Id> {
    Some(match (name, args) {
        ("+", &[a, b]) => graph.add(a, b),
        ("-", &[a, b]) => graph.subtract(a, b),
        ("-", &[a]) => graph.scale(-1.0, a),
        ("*", &[a, b]) => graph.multiply(a, b),
        ("/", &[a, b]) => graph.divide(a, b),
        ("^", &[a, b]) => graph.power(a, b)?,
        ("pmin", &[a, b]) => graph.min(a, b),
        ("pmax", [_, _]) => graph.apply(Function::Max, args),
        ("exp", [_]) => graph.apply(Function::Exp, args),
        ("log", [_]) => graph.apply(Function::Log, args),
        ("log1p", [_]) => graph.apply(Function::Log1p, args),
        ("sqrt", [_]) => graph.apply(Function::Sqrt, args),
        ("abs", [_]) => graph.apply(Function::Abs, args),
        ("plogis", &[q, location, scale, is_lower, is_log]) => {
            let (is_lower, is_log) =
                (graph.as_constant(is_lower)? != 0.0, graph.as_constant(is_log)? != 0.0);
            graph.require(scale, f64::MIN_POSITIVE, f64::MAX).then_some(())?;
            let z = graph.standardised(q, location, scale);
            let z = graph.scale(if is_lower { 1.0 } else { -1.0 }, z);
            let p = graph.apply(Function::Logistic, &[z]);
            if is_log { graph.apply(Function::Log, &[p]) } else { p }
        }
        (_, [args @ .., is_log]) => {
            let (Role::Density, family) = function.distribution()? else { return None };
            // Outside its support a density is zero, which the formulas do not cover.
            if graph.as_constant(*is_log)? != 0.0 {
                return y.is_finite().then(|| graph.log_density(family, args))?;
            }
            let stays_inside =
                family.name() == "norm" || y > 0.0 && graph.as_constant(args[0]).is_some();
            let log = stays_inside.then(|| graph.log_density(family, args))??;
            graph.apply(Function::Exp, &[log])
        }
        _ => return None,
    })
}

/// The numbers of a builtin's `result`.
pub fn of_builtin(
    graph: &mut Graph,
    site: u32,
    name: &str,
    args: &Matched<Argument>,
    result: &Value,
) -> Option<Vec<Id>> {
    let given: Vec<&Argument> = args.iter().collect();
    if result.is_empty() || given.iter().any(|arg| arg.value.len() != arg.value.numbers.len()) {
        return None;
    }
    let mut writer = Writer { graph, site: site as usize };
    match (name, &given[..]) {
        ("sum" | "prod" | "max" | "min", _) => writer.summary(name, args).map(|node| vec![node]),
        ("mean", [x]) => writer.margins(x, [1, x.value.len()], 0, true),
        ("rowSums" | "colSums" | "rowMeans" | "colMeans", [x]) => writer.margins(
            x,
            x.value.as_matrix()?.into(),
            name.starts_with("col").into(),
            name.ends_with("Means"),
        ),
        ("cumsum", [x]) => Some(writer.running(x, Graph::add)),
        ("cumprod", [x]) => Some(writer.running(x, Graph::multiply)),
        ("diff", [x]) if x.value.dim.is_empty() => {
            let xs = x.nodes(writer.graph);
            Some(writer.each(result.len(), |graph, i| graph.subtract(xs[i + 1], xs[i])))
        }
        ("ifelse", [test, yes, no]) if !yes.value.is_empty() && !no.value.is_empty() => {
            Some(writer.each(result.len(), |graph, i| {
                let args = [test, yes, no].map(|arg| arg.node(graph, i));
                graph.apply(Function::Select, &args)
            }))
        }
        ("%*%", [x, y]) => writer.product(x, false, y, result),
        ("crossprod", [x] | [x, _]) => writer.product(x, true, given[given.len() - 1], result),
        ("chol", [x]) => writer.cholesky(x),
        (".solve_triangle", [r, x, k, is_upper, is_transposed]) => {
            let order = r
                .value
                .as_matrix()
                .filter(|&(rows, columns)| rows == columns && rows == x.value.rows())?
                .0;
            (!k.is_active() && k.value.as_number() == Some(order as f64)).then_some(())?;
            writer.substitute(r, x, is_upper.flag()?, is_transposed.flag()?)
        }
        _ => None,
    }
}

struct Writer<'g> {
    graph: &'g mut Graph,
    site: usize,
}

impl Writer<'_> {
    fn begin(&mut self) -> &mut Graph {
        self.graph.begin(self.site);
        self.graph
    }

    fn each(&mut self, len: usize, mut element: impl FnMut(&mut Graph, usize) -> Id) -> Vec<Id> {
        (0..len).map(|i| element(self.begin(), i)).collect()
    }

    fn summary(&mut self, name: &str, args: &Matched<Argument>) -> Option<Id> {
        let removes = args.get(0).map_or(Some(false), Argument::flag)?;
        let mut nodes: Vec<Id> =
            args.dots.iter().flat_map(|(_, arg)| arg.nodes(self.graph)).collect();
        let neutral = match name {
            "max" => f64::NEG_INFINITY,
            "min" => f64::INFINITY,
            _ => f64::NAN,
        };
        nodes.retain(|&node| {
            !self.graph.as_constant(node).is_some_and(|x| x == neutral || removes && x.is_nan())
        });
        if name == "sum" {
            return Some(self.begin().linear(nodes.into_iter().map(|node| (1.0, node))));
        }
        // By halves, so that each round can be one vector step.
        while nodes.len() > 1 {
            let (half, odd) =
                (nodes.len() / 2, nodes.last().copied().filter(|_| nodes.len() % 2 == 1));
            nodes = self.each(half, |graph, i| match name {
                "prod" => graph.multiply(nodes[i], nodes[half + i]),
                "min" => graph.min(nodes[i], nodes[half + i]),
                _ => graph.apply(Function::Max, &[nodes[i], nodes[half + i]]),
            });
            nodes.extend(odd);
        }
        nodes.first().copied()
    }

    /// The sums or means for each row (extent 0) or column.
    fn margins(
        &mut self,
        x: &Argument,
        dim: [usize; 2],
        extent: usize,
        is_mean: bool,
    ) -> Option<Vec<Id>> {
        let (xs, strides, count) = (x.nodes(self.graph), [1, dim[0]], dim[1 - extent]);
        let weight = if is_mean { 1.0 / count as f64 } else { 1.0 };
        Some(self.each(dim[extent], |graph, i| {
            graph.linear(
                (0..count).map(|k| (weight, xs[i * strides[extent] + k * strides[1 - extent]])),
            )
        }))
    }

    fn running(&mut self, x: &Argument, combine: fn(&mut Graph, Id, Id) -> Id) -> Vec<Id> {
        let mut xs = x.nodes(self.graph);
        (1..xs.len()).for_each(|i| xs[i] = combine(self.begin(), xs[i - 1], xs[i]));
        xs
    }

    /// `x %*% y`, or `crossprod(x, y)`.
    fn product(
        &mut self,
        x: &Argument,
        is_crossed: bool,
        y: &Argument,
        result: &Value,
    ) -> Option<Vec<Id>> {
        let (rows, columns) = result.as_matrix()?;
        let inner = x.value.len() / rows;
        let is_small =
            result.len() * inner <= SMALL_WORK || result.len() == 1 || inner <= SHORT_SUM;
        (is_small && y.value.len() == inner * columns).then_some(())?;
        let (xs, ys) = (x.nodes(self.graph), y.nodes(self.graph));
        // The zeros of a triangular factor, unlike those of data, are no loss to regularity.
        let is_gap = |arg: &Argument, at: usize| {
            arg.is_active() && arg.is_constant_at(at) && arg.number(at) == 0.0
        };
        Some(self.each(result.len(), |graph, cell| {
            let (i, j) = (cell % rows, cell / rows);
            let places = (0..inner)
                .map(|k| (if is_crossed { k + i * inner } else { i + k * rows }, k + j * inner));
            graph.dot(
                places
                    .filter(|&(a, b)| !is_gap(x, a) && !is_gap(y, b))
                    .map(|(a, b)| (xs[a], ys[b])),
            )
        }))
    }

    /// `first` less the sum of some products.
    fn remainder(&mut self, first: Id, pairs: impl Iterator<Item = (Id, Id)>) -> Id {
        let mut pairs = pairs.peekable();
        let graph = self.begin();
        if pairs.peek().is_none() {
            return first;
        }
        let taken = graph.dot(pairs);
        graph.subtract(first, taken)
    }

    /// The upper factor, from the upper triangle.
    fn cholesky(&mut self, x: &Argument) -> Option<Vec<Id>> {
        let (order, _) =
            x.value.as_matrix().filter(|&(order, _)| order.pow(3) / 6 <= SMALL_WORK)?;
        let (cells, mut factor) =
            (x.nodes(self.graph), vec![self.graph.constant(0.0); order * order]);
        for i in 0..order {
            for j in i..order {
                let pairs = (0..i).map(|k| (factor[k + i * order], factor[k + j * order]));
                let rest = self.remainder(cells[i + j * order], pairs);
                factor[i + j * order] = if i == j {
                    self.graph.require(rest, f64::MIN_POSITIVE, f64::MAX).then_some(())?;
                    self.graph.apply(Function::Sqrt, &[rest])
                } else {
                    self.graph.divide(rest, factor[i + i * order])
                };
            }
        }
        Some(factor)
    }

    /// Solves a triangular system for each column of `x`.
    fn substitute(
        &mut self,
        r: &Argument,
        x: &Argument,
        is_upper: bool,
        is_transposed: bool,
    ) -> Option<Vec<Id>> {
        let order = x.value.rows();
        (order <= SHORT_SUM || order * x.value.len() / 2 <= SMALL_WORK).then_some(())?;
        let (cells, mut sides) = (r.nodes(self.graph), x.nodes(self.graph));
        let cell =
            |i: usize, k: usize| cells[if is_transposed { k + i * order } else { i + k * order }];
        let row_at = |step: usize| if is_upper == is_transposed { step } else { order - 1 - step };
        for (step, i) in (0..order).map(row_at).enumerate() {
            for side in sides.chunks_mut(order) {
                let rest =
                    self.remainder(side[i], (0..step).map(row_at).map(|k| (side[k], cell(i, k))));
                side[i] = self.graph.divide(rest, cell(i, i));
            }
        }
        Some(sides)
    }
}
