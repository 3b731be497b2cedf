//! Surveys a function of one number, on the log scale, for its peaks and the ends of its support.
//!
//! No finite search can be sure of a narrow spike. This one looks at every short decimal over many
//! orders of magnitude, and at the numbers that the function itself mentions.

use crate::distribution::Target;
use crate::error::Result;
use crate::host::Context;
use crate::numeric::floats::{
    TINY, above, below, is_round, largest, part_way, sort_by_number, sort_distinct,
};

/// Points evaluated between two checks for an interrupt.
const BATCH: usize = 512;
/// The most peaks that are climbed, and the most edges that are located.
const MOST_FEATURES: usize = 256;
/// The most hints whose surroundings are searched too.
const MOST_HINTS_SURROUNDED: usize = 200;
/// Points spread evenly over a bounded domain, or counted from the end of a whole one.
const EVEN_POINTS: usize = 4096;
/// The last decade that is ever searched.
const LAST_DECADE: i32 = 300;
/// A tail whose decade holds less than e to this power of the mass is not followed further.
const LOG_NEGLIGIBLE: f64 = -48.0;

/// Writes the logarithm of a function at each point.
pub type LogFunction<'a> = Box<dyn FnMut(&[f64], &mut [f64], &mut Context) -> Result<()> + 'a>;

/// Where to look.
#[derive(Clone, Debug)]
pub struct Domain {
    pub lower: f64,
    pub upper: f64,
    /// Whether it holds only whole numbers, bounds included. Otherwise the bounds are left out.
    pub is_whole: bool,
    /// Points near which there may be something to find.
    pub hints: Vec<f64>,
}

impl Domain {
    /// The least and greatest points at which the function may be evaluated.
    pub fn inner_ends(&self) -> (f64, f64) {
        match (self.lower, self.upper) {
            (lower, upper) if self.is_whole => (lower.ceil(), upper.floor()),
            (lower, upper) => (above(lower).max(lower + TINY), below(upper).min(upper - TINY)),
        }
    }

    /// Zero and the bounds, where they are finite points of the closed domain.
    pub fn anchors(&self) -> impl Iterator<Item = f64> + use<> {
        let zero = (self.lower < 0.0 && self.upper > 0.0).then_some(0.0);
        [self.lower, self.upper].into_iter().filter(|x| x.is_finite()).chain(zero)
    }

    /// Whether the function's author is likely to have written this very number.
    pub fn is_written(&self, x: f64) -> bool {
        is_round(x) || self.hints.contains(&x)
    }

    /// Which of an edge's two points the support was meant to end at.
    pub fn position(&self, edge: &Edge) -> f64 {
        let is_open = edge.outside.y == f64::INFINITY || self.is_written(edge.outside.x);
        if is_open || !self.is_written(edge.inside.x) { edge.outside.x } else { edge.inside.x }
    }

    fn between(&self, a: f64, b: f64, quarters: i128) -> f64 {
        match part_way(a, b, quarters) {
            _ if self.is_whole => (a + (b - a) * quarters as f64 / 4.0).round(),
            x if x.abs() < TINY => 0.0,
            x => x,
        }
    }
}

/// How closely to look.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd)]
pub enum Effort {
    /// For a question that may well have no answer: nothing found is not searched for harder.
    Glance,
    /// For a method that checks its result again as it draws.
    Light,
    Thorough,
    /// For a function that may repeat itself, and so have many narrow peaks.
    Exhaustive,
}

#[derive(Clone, Copy, Debug)]
pub struct Probe {
    pub x: f64,
    /// The logarithm of the function.
    pub y: f64,
}

impl Probe {
    /// `y`, with NaN as low as can be.
    pub fn height(&self) -> f64 {
        self.y.max(f64::NEG_INFINITY)
    }
}

/// Neighbouring points, of which only `inside` has a finite logarithm.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub inside: Probe,
    pub outside: Probe,
}

pub struct Scan<'a> {
    function: LogFunction<'a>,
    pub domain: Domain,
    /// Every point looked at, in increasing order.
    pub probes: Vec<Probe>,
    pub peaks: Vec<Probe>,
    pub edges: Vec<Edge>,
    pub evaluations: usize,
    /// The first decade not yet searched.
    reach: i32,
}

impl<'a> Scan<'a> {
    /// Looks over the domain once.
    pub fn new(
        function: LogFunction<'a>,
        domain: Domain,
        effort: Effort,
        cx: &mut Context,
    ) -> Result<Self> {
        let mentioned = largest(domain.anchors().chain(domain.hints.clone()).map(f64::abs));
        // A mass function may take time in proportion to its argument.
        let least = if domain.is_whole { 5.0 } else { 12.0 };
        let reach = (libm::log10(mentioned) + 1.0).max(least).min(LAST_DECADE.into()) as i32;
        let grid = first_grid(&domain, effort, reach);
        let (probes, peaks, edges) = Default::default();
        let mut scan = Self { function, domain, probes, peaks, edges, evaluations: 0, reach };
        scan.add(grid, cx)?;
        Ok(scan)
    }

    /// Finds all there is to find of a density: its tails, edges and peaks.
    pub fn of_density(
        target: &'a Target,
        domain: Domain,
        effort: Effort,
        cx: &mut Context,
    ) -> Result<Self> {
        let mut evaluator = target.evaluator();
        let function: LogFunction = Box::new(move |xs, out, cx| evaluator.survey(xs, out, cx));
        let mut scan = Self::new(function, domain, effort, cx)?;
        if effort != Effort::Glance {
            scan.search_harder(target.is_compiled(), cx)?;
        }
        scan.refine(cx)?;
        if scan.follow_tails(cx)? {
            scan.refine(cx)?;
        }
        Ok(scan)
    }

    /// The function at points of the domain, which are not recorded.
    pub fn evaluate(&mut self, xs: &[f64], cx: &mut Context) -> Result<Vec<f64>> {
        let mut ys = vec![0.0; xs.len()];
        for (xs, ys) in xs.chunks(BATCH).zip(ys.chunks_mut(BATCH)) {
            (self.function)(xs, ys, cx)?;
            cx.tick(100 * xs.len())?;
        }
        self.evaluations += xs.len();
        Ok(ys)
    }

    /// Looks at those of `xs` that are in the domain.
    pub fn add(&mut self, mut xs: Vec<f64>, cx: &mut Context) -> Result<()> {
        if self.domain.is_whole {
            xs.iter_mut().for_each(|x| *x = x.round());
        }
        let (first, last) = self.domain.inner_ends();
        xs.retain(|&x| x >= first && x <= last && (x == 0.0 || (TINY..1e301).contains(&x.abs())));
        sort_distinct(&mut xs);
        self.record(&xs, cx)?;
        self.tidy();
        Ok(())
    }

    pub fn finite(&self) -> impl DoubleEndedIterator<Item = &Probe> + Clone {
        self.probes.iter().filter(|probe| probe.y.is_finite())
    }

    /// The highest probe with a finite value.
    pub fn highest(&self) -> Option<Probe> {
        self.finite().copied().reduce(|best, probe| if probe.y > best.y { probe } else { best })
    }

    /// The logarithm of the most mass seen between two neighbouring probes.
    pub fn log_mass_seen(&self) -> f64 {
        let pairs = self.probes.windows(2).filter(|p| p[0].y.is_finite() && p[1].y.is_finite());
        let between = pairs.map(|p| p[0].y.min(p[1].y) + libm::log(p[1].x - p[0].x));
        let atom = self.highest().filter(|_| self.domain.is_whole).map(|probe| probe.y);
        largest(between.chain(atom))
    }

    /// While the function has been zero everywhere, looks further and then finer.
    pub fn search_harder(&mut self, is_fast: bool, cx: &mut Context) -> Result<()> {
        let far = if self.domain.is_whole { 15 } else { LAST_DECADE };
        let searches = [(-30..30.min(far), 2), (-far..far, 1), (-3..9, 4), (-3..9, 5)];
        for (decades, digits) in searches.into_iter().take(3 + usize::from(is_fast)) {
            if self.finite().next().is_some() {
                break;
            }
            self.reach = self.reach.max(decades.end);
            let mut grid = evenly(&self.domain, 10usize.pow(digits as u32 + 1));
            push_decimals(&mut grid, 0.0, decades, digits);
            self.add(grid, cx)?;
        }
        Ok(())
    }

    /// Climbs the peaks and locates the edges, each as closely as doubles allow.
    pub fn refine(&mut self, cx: &mut Context) -> Result<()> {
        self.locate_edges(cx)?;
        self.climb_peaks(cx)
    }

    /// Goes outwards until the tails hold no mass to speak of. Says whether it had to.
    fn follow_tails(&mut self, cx: &mut Context) -> Result<bool> {
        let (start, negligible) = (self.reach, self.log_mass_seen() + LOG_NEGLIGIBLE);
        while self.reach < LAST_DECADE {
            let last_decade = libm::exp10((self.reach - 1).into());
            let outer = self.finite().filter(|probe| probe.x.abs() >= last_decade);
            if largest(outer.map(|probe| probe.y + libm::log(probe.x.abs()))) <= negligible {
                break;
            }
            let (mut grid, end) = (Vec::new(), LAST_DECADE.min(self.reach + 1 + self.reach / 6));
            push_decimals(&mut grid, 0.0, self.reach..end, 1);
            self.reach = end;
            self.add(grid, cx)?;
        }
        Ok(self.reach > start)
    }

    fn record(&mut self, xs: &[f64], cx: &mut Context) -> Result<&[Probe]> {
        let (start, ys) = (self.probes.len(), self.evaluate(xs, cx)?);
        self.probes.extend(xs.iter().zip(ys).map(|(&x, y)| Probe { x: x + 0.0, y }));
        Ok(&self.probes[start..])
    }

    fn tidy(&mut self) {
        sort_by_number(&mut self.probes, |probe| probe.x);
        self.probes.dedup_by_key(|probe| probe.x);
    }

    fn locate_edges(&mut self, cx: &mut Context) -> Result<()> {
        let edge = |pair: &[Probe]| match (pair[0].y.is_finite(), pair[1].y.is_finite()) {
            (true, false) => Some(Edge { inside: pair[0], outside: pair[1] }),
            (false, true) => Some(Edge { inside: pair[1], outside: pair[0] }),
            _ => None,
        };
        let mut open: Vec<Edge> = self.probes.windows(2).filter_map(edge).collect();
        sort_by_number(&mut open, |edge| -edge.inside.y);
        open.truncate(MOST_FEATURES);
        self.edges.clear();
        while !open.is_empty() {
            let mut middles = Vec::new();
            open.retain(|edge| {
                let middle = self.domain.between(edge.inside.x, edge.outside.x, 2);
                let is_open = middle != edge.inside.x && middle != edge.outside.x;
                if is_open {
                    middles.push(middle)
                } else {
                    self.edges.push(*edge)
                }
                is_open
            });
            for (edge, &probe) in open.iter_mut().zip(self.record(&middles, cx)?) {
                *(if probe.y.is_finite() { &mut edge.inside } else { &mut edge.outside }) = probe;
            }
        }
        self.tidy();
        Ok(())
    }

    fn climb_peaks(&mut self, cx: &mut Context) -> Result<()> {
        let mut open = self.brackets();
        self.peaks.clear();
        while !open.is_empty() {
            let mut xs = Vec::new();
            open.retain(|&[left, top, right]| {
                let is_flat = top.y - left.height().min(right.height()) < 1e-12;
                let inner = [(left, top), (top, right)].map(|(a, b)| {
                    [1, 2, 3].map(|quarters| self.domain.between(a.x, b.x, quarters))
                });
                let is_new = |x: &f64| ![left.x, top.x, right.x].contains(x);
                let is_open = !is_flat && top.y.is_finite() && inner.iter().flatten().any(is_new);
                if is_open {
                    xs.extend(inner.as_flattened())
                } else {
                    self.peaks.push(top)
                }
                is_open
            });
            for (bracket, new) in open.iter_mut().zip(self.record(&xs, cx)?.chunks(6)) {
                let [left, top, right] = *bracket;
                let all = [&[left], &new[..3], &[top], &new[3..], &[right]].concat();
                let top = new.iter().fold(top, |top, &new| if new.y > top.y { new } else { top });
                let left = all.iter().rfind(|probe| probe.x < top.x).unwrap_or(&top);
                let right = all.iter().find(|probe| probe.x > top.x).unwrap_or(&top);
                *bracket = [*left, top, *right];
            }
        }
        self.tidy();
        Ok(())
    }

    /// Local maxima with their neighbours. The sharper one is, the higher its summit may be.
    fn brackets(&self) -> Vec<[Probe; 3]> {
        let last = self.probes.len().saturating_sub(1);
        let around = |i: usize| [i.saturating_sub(1), i, last.min(i + 1)].map(|j| self.probes[j]);
        let is_peak = |[left, top, right]: &[Probe; 3]| {
            let rises = top.y > left.height() || (left.x == top.x && top.y.is_finite());
            rises && top.y >= right.height()
        };
        let mut brackets: Vec<_> = (0..self.probes.len()).map(around).filter(is_peak).collect();
        let promise =
            |[left, top, right]: &[Probe; 3]| top.y + (top.y - left.height().min(right.height()));
        sort_by_number(&mut brackets, |bracket| -promise(bracket));
        let highest = brackets.iter().copied().max_by(|a, b| a[1].y.total_cmp(&b[1].y));
        if brackets.len() > MOST_FEATURES {
            brackets.truncate(MOST_FEATURES);
            brackets.extend(highest);
        }
        brackets
    }
}

fn first_grid(domain: &Domain, effort: Effort, reach: i32) -> Vec<f64> {
    let is_thorough = effort >= Effort::Thorough;
    let digits = 2 + i32::from(is_thorough);
    let mut grid = evenly(domain, if is_thorough { EVEN_POINTS } else { EVEN_POINTS / 4 });
    push_decimals(&mut grid, 0.0, -3..reach.min(9), digits);
    push_decimals(&mut grid, 0.0, -12..-3, digits - 1);
    push_decimals(&mut grid, 0.0, 9..reach, digits - 1);
    let step = if is_thorough { 1 } else { 8 };
    for decade in (-LAST_DECADE..-12).step_by(step) {
        grid.extend([-1.0, 1.0].map(|sign| sign * libm::exp10(decade.into())));
    }
    let (first, last) = domain.inner_ends();
    grid.extend([first, last, -TINY, 0.0, TINY]);
    for anchor in domain.anchors() {
        if domain.is_whole {
            grid.extend((0..=2 * EVEN_POINTS).map(|k| anchor + k as f64 - EVEN_POINTS as f64));
        }
        if anchor != 0.0 {
            push_decimals(&mut grid, anchor, -15..reach, digits - 1);
        }
    }
    let mut hints = domain.hints.clone();
    sort_distinct(&mut hints);
    if hints.len() <= MOST_HINTS_SURROUNDED {
        for offset in [1e-12, 1e-9, 1e-6, 1e-5, 1e-4, 1e-3] {
            grid.extend(
                hints.iter().flat_map(|hint| [hint * (1.0 - offset), hint * (1.0 + offset)]),
            );
        }
        grid.extend(hints.windows(2).map(|pair| 0.5 * pair[0] + 0.5 * pair[1]));
    }
    grid.extend(hints);
    grid
}

fn evenly(domain: &Domain, count: usize) -> Vec<f64> {
    let at = |share: f64| domain.lower * (1.0 - share) + domain.upper * share;
    (1..count).map(|i| at(i as f64 / count as f64)).take_while(|x| x.is_finite()).collect()
}

/// Adds `origin` plus and minus every decimal of so many digits in these decades.
fn push_decimals(grid: &mut Vec<f64>, origin: f64, decades: std::ops::Range<i32>, digits: i32) {
    let (start, least) = (grid.len(), 10u32.pow(digits as u32 - 1));
    for exponent in decades.map(|decade| decade + 1 - digits) {
        // Dividing by an exact power of ten gives the very double that the decimal stands for.
        let power = libm::pow(10.0, exponent.abs().into());
        let scale = |m: f64| if exponent < 0 { m / power } else { m * power };
        grid.extend((least..10 * least).map(|m| scale(m.into())));
    }
    let mirrored: Vec<f64> = grid[start..].iter().rev().map(|offset| origin - offset).collect();
    grid[start..].iter_mut().for_each(|offset| *offset += origin);
    grid.extend(mirrored);
}
