//! Adaptive rejection for log-concave densities, with an envelope of secants and so no derivative
//! (Gilks 1992, "Derivative-free adaptive rejection sampling for Gibbs sampling").
//!
//! Take points on the graph of log f. As that is concave, the chord between two neighbours lies
//! below it there, and above it everywhere else. So chords make a squeeze, and their extensions an
//! envelope whose exponential is easy to draw from. Rejection sampling does the rest.
//!
//! Gilks adds each point at which f was evaluated as he goes. Here the envelope adapts first, until
//! it is tight, and is then fixed, so that threads can share it.

use super::direct::Rows;
use super::inversion::{check_tails, nowhere_positive};
use super::scan::{Domain, Effort, Probe, Scan};
use crate::distribution::{Target, TargetEvaluator, fill_uniforms, on_substream};
use crate::error::{Error, Result};
use crate::host::Context;
use crate::invalid;
use crate::numeric::floats::{sort_by_number, spacing};
use crate::numeric::guide::Guide;
use crate::runner::Runner;
use crate::show::show_number;
use crate::stream::Key;
use crate::vector::{exp_one, ln_1p_one, ln_one};

/// The share of the envelope's area that may lie above the squeeze.
const SLACK: f64 = 1e-3;
const MOST_ROUNDS: usize = 60;
/// Departures from concavity up to this size, on the log scale, are put down to rounding.
const ROUNDING: f64 = 1e-6;
/// How far below its peak a log density is held to be concave. Deeper, it may underflow.
const DEPTH: f64 = 60.0;
/// The points at which the finished envelope is tested. Draws seldom evaluate the density, so they
/// would not notice a narrow peak.
const TEST_POINTS: usize = 4096;

/// A straight line on the log scale.
#[derive(Clone, Copy, Debug)]
struct Line {
    through: Probe,
    slope: f64,
}

impl Line {
    fn secant(through: Probe, other: Probe) -> Self {
        Self { through, slope: (other.y - through.y) / (other.x - through.x) }
    }

    #[inline]
    fn at(&self, x: f64) -> f64 {
        self.through.y + self.slope * (x - self.through.x)
    }

    /// The integral of its exponential.
    fn area(&self, from: f64, to: f64) -> f64 {
        let (top, fall) = (self.at(if self.slope > 0.0 { to } else { from }), self.slope.abs());
        let reach = if fall > 0.0 { -libm::expm1(-fall * (to - from)) / fall } else { to - from };
        libm::exp(top) * reach
    }
}

/// A part of the envelope under one line.
struct Segment {
    from: f64,
    to: f64,
    roof: Line,
    /// The chord beneath, which the outermost segments lack.
    squeeze: Option<Line>,
    area: f64,
    /// The share of the roof's height that is lost across the segment, negated.
    decay: f64,
    /// The squeeze is everywhere at least this share of the roof.
    sure: f64,
}

impl Segment {
    fn new(from: f64, to: f64, roof: Line, squeeze: Option<Line>) -> Self {
        let least = |line: Line| (line.at(from) - roof.at(from)).min(line.at(to) - roof.at(to));
        let sure = squeeze.map_or(0.0, |line| libm::exp(least(line)));
        let decay = libm::expm1(-roof.slope.abs() * (to - from));
        Self { from, to, roof, squeeze, area: roof.area(from, to), decay, sure }
    }

    /// The point with a share `u` of the area between it and the segment's higher end.
    #[inline]
    fn point(&self, u: f64) -> f64 {
        let (slope, drop) = (self.roof.slope, ln_1p_one(u * self.decay));
        let x = match slope {
            _ if self.decay > -1e-200 => self.from + u * (self.to - self.from),
            ..0.0 => self.from + drop / slope,
            _ => self.to + drop / slope,
        };
        x.max(self.from).min(self.to)
    }

    fn slack(&self) -> f64 {
        self.area - self.squeeze.map_or(0.0, |line| line.area(self.from, self.to))
    }
}

pub struct Envelope<'a> {
    target: &'a Target,
    /// The highest log density, which is taken from all others.
    peak: f64,
    /// The points where the envelope touches the density.
    pub touches: Vec<Probe>,
    segments: Vec<Segment>,
    guide: Guide,
    /// The least and greatest points at which the density is positive.
    pub support: (f64, f64),
}

impl<'a> Envelope<'a> {
    pub fn new(target: &'a Target, domain: Domain, cx: &mut Context) -> Result<Self> {
        let label = target.label();
        let mut scan = Scan::of_density(target, domain, Effort::Light, cx)?;
        let mode = scan.highest().ok_or_else(|| nowhere_positive(&scan, target))?;
        if target.can_underflow() && mode.y < -680.0 {
            return Err(invalid!("`density` is so small that it underflows. Give `log_density`."));
        }
        check_concave(&scan, mode, label)?;
        check_tails(&scan, label)?;
        let finite: Vec<Probe> = scan.finite().map(|p| Probe { y: p.y - mode.y, ..*p }).collect();
        let support = (finite[0].x, finite[finite.len() - 1].x);
        let mut envelope = Self {
            target,
            peak: mode.y,
            touches: first_touches(&finite, mode.x),
            segments: Vec::new(),
            guide: Guide::new(vec![1.0]),
            support,
        };
        let touches = &envelope.touches;
        let mut new: Vec<f64> = touches.windows(2).map(|p| 0.5 * p[0].x + 0.5 * p[1].x).collect();
        for _ in 0..MOST_ROUNDS {
            let ys = scan.evaluate(&new, cx)?;
            envelope.touch(new.iter().zip(ys).map(|(&x, y)| Probe { x, y: y - mode.y }))?;
            new = envelope.loose_points();
            if new.is_empty() {
                break;
            }
        }
        if envelope.squeezed_share().is_nan() || envelope.squeezed_share() < 0.5 {
            return Err(invalid!(
                "No envelope fits `{label}` near {}: it is narrower than doubles can resolve. \
                 Shift or rescale the variable.",
                show_number(mode.x)
            ));
        }
        let areas: Vec<f64> = envelope.segments.iter().map(|segment| segment.area).collect();
        envelope.guide = Guide::from_weights(&areas);
        envelope.test(&mut scan, cx)?;
        Ok(envelope)
    }

    /// Checks the envelope and squeeze at points that are spread as the draws will be.
    fn test(&self, scan: &mut Scan, cx: &mut Context) -> Result<()> {
        let segment =
            |i: usize| &self.segments[self.guide.find((i as f64 + 0.5) / TEST_POINTS as f64)];
        let xs: Vec<f64> =
            (0..TEST_POINTS).map(|i| segment(i).point(cx.stream.uniform())).collect();
        let mut points = xs.iter().zip(scan.evaluate(&xs, cx)?).enumerate();
        points.try_for_each(|(i, (&x, y))| self.check_encloses(segment(i), x, y - self.peak))
    }

    /// Refuses a log density `y`, less the peak's, that is not between the squeeze and the envelope.
    fn check_encloses(&self, segment: &Segment, x: f64, y: f64) -> Result<()> {
        let rounding = self.rounding(segment.roof.slope, x);
        let is_below = |squeeze: Line| y.is_nan() || y < squeeze.at(x) - rounding;
        if y > segment.roof.at(x) + rounding || segment.squeeze.is_some_and(is_below) {
            return Err(not_concave(self.target.label(), x));
        }
        Ok(())
    }

    /// The share of proposals accepted without a look at the density.
    pub fn squeezed_share(&self) -> f64 {
        let slack: f64 = self.segments.iter().map(Segment::slack).sum();
        1.0 - slack / self.area()
    }

    /// The logarithm of the envelope's area, on the scale of the user's density.
    pub fn log_area(&self) -> f64 {
        libm::log(self.area()) + self.peak
    }

    pub fn peak(&self) -> f64 {
        self.peak
    }

    pub fn draw(&self, rows: &mut Rows, runner: &Runner, key: Key) -> Result<()> {
        let make = |density: &mut TargetEvaluator, points: &mut [f64], cx: &mut Context| {
            let mut uniforms = vec![0.0; 3 * points.len()];
            on_substream(cx, |cx| fill_uniforms(&mut uniforms, cx));
            for (point, first_try) in points.iter_mut().zip(uniforms.chunks_exact(3)) {
                let mut us = [first_try[0], first_try[1], first_try[2]];
                loop {
                    let segment = &self.segments[self.guide.find(us[0])];
                    *point = segment.point(us[1]);
                    if us[2] <= segment.sure || self.accepts(segment, *point, us[2], density, cx)? {
                        break;
                    }
                    us = us.map(|_| cx.stream.uniform());
                }
            }
            Ok(())
        };
        rows.fill(3, runner, key, || self.target.evaluator(), make)
    }

    fn accepts(
        &self,
        segment: &Segment,
        x: f64,
        u: f64,
        density: &mut TargetEvaluator,
        cx: &mut Context,
    ) -> Result<bool> {
        let (roof, floor) = (segment.roof.at(x), segment.squeeze.map(|line| line.at(x)));
        if floor.is_some_and(|floor| u <= exp_one(floor - roof)) {
            return Ok(true);
        }
        cx.tick(1000)?;
        let y = density.log_density(&[x], cx)? - self.peak;
        self.check_encloses(segment, x, y)?;
        Ok(ln_one(u) <= y - roof)
    }

    fn area(&self) -> f64 {
        self.segments.iter().map(|segment| segment.area).sum()
    }

    fn rounding(&self, slope: f64, x: f64) -> f64 {
        ROUNDING + 1e-13 * self.peak.abs() + 8.0 * slope.abs() * spacing(x)
    }

    /// Adds points of the density, and lays the segments afresh.
    fn touch(&mut self, probes: impl Iterator<Item = Probe>) -> Result<()> {
        self.touches.extend(probes);
        sort_by_number(&mut self.touches, |touch| touch.x);
        self.touches.dedup_by_key(|probe| probe.x);
        let (points, label) = (&self.touches, self.target.label());
        if let Some(hole) = points.iter().find(|probe| !probe.y.is_finite()) {
            return Err(not_concave(label, hole.x));
        }
        for three in points.windows(3).filter(|three| three[1].y > -25.0) {
            let chord = Line::secant(three[0], three[2]);
            if three[1].y < chord.at(three[1].x) - self.rounding(chord.slope, three[1].x) {
                return Err(not_concave(label, three[1].x));
            }
        }
        self.segments.clear();
        let Some(last) = points.len().checked_sub(1).filter(|&last| last >= 2) else {
            return Ok(());
        };
        let mut add = |from: f64, to: f64, roof, squeeze| {
            self.segments.extend((to > from).then(|| Segment::new(from, to, roof, squeeze)));
        };
        add(self.support.0, points[0].x, Line::secant(points[0], points[1]), None);
        for i in 0..last {
            let (a, b) = (points[i], points[i + 1]);
            let chord = Line::secant(a, b);
            let left = (i > 0).then(|| Line::secant(a, points[i - 1]));
            let right = points.get(i + 2).map(|&next| Line::secant(b, next));
            let crossing = match left.zip(right) {
                Some((left, right)) => {
                    let share = (chord.slope - right.slope) / (left.slope - right.slope);
                    (a.x + (b.x - a.x) * share).max(a.x).min(b.x)
                }
                None if left.is_some() => b.x,
                None => a.x,
            };
            add(a.x, crossing, left.unwrap_or(chord), Some(chord));
            add(crossing, b.x, right.unwrap_or(chord), Some(chord));
        }
        add(points[last].x, self.support.1, Line::secant(points[last], points[last - 1]), None);
        Ok(())
    }

    /// New points for the segments with more than their share of the slack, if there is too much.
    fn loose_points(&self) -> Vec<f64> {
        let slacks = self.segments.iter().map(Segment::slack);
        let worst = slacks.clone().fold(0.0, f64::max);
        if self.squeezed_share() > 1.0 - SLACK {
            return Vec::new();
        }
        let mut points: Vec<f64> = Vec::new();
        for (segment, _) in self.segments.iter().zip(slacks).filter(|(_, s)| *s >= 0.1 * worst) {
            let next = self.touches.partition_point(|probe| probe.x <= segment.from);
            points.push(match segment.squeeze {
                Some(_) => 0.5 * self.touches[next - 1].x + 0.5 * self.touches[next].x,
                None => segment.point(0.9),
            });
        }
        points.dedup();
        points
    }
}

/// The mode, and on each side the first points at which the log density has fallen so far.
fn first_touches(finite: &[Probe], mode: f64) -> Vec<Probe> {
    let at = finite.partition_point(|probe| probe.x < mode);
    let mut touches = vec![finite[at]];
    for fall in [0.5, 4.0] {
        let has_fallen = |probe: &&Probe| probe.y < -fall;
        touches.extend(finite[..at].iter().rfind(has_fallen).or(finite.first()));
        touches.extend(finite[at..].iter().find(has_fallen).or(finite.last()));
    }
    sort_by_number(&mut touches, |touch| touch.x);
    // A mode that all but touches an end of the support would give a secant of pure rounding.
    let close = 1e-6 * (touches[touches.len() - 1].x - touches[0].x);
    touches.dedup_by(|b, a| b.x - a.x <= close && (b.y - a.y).abs() < 1e-3);
    touches
}

/// Holds the whole survey against its least concave majorant, so that a mode which the envelope
/// would never reach is noticed too.
fn check_concave(scan: &Scan, mode: Probe, label: &str) -> Result<()> {
    let matters = |probe: &Probe| probe.y.is_finite() && probe.y > mode.y - DEPTH;
    let first = scan.probes.iter().position(matters).unwrap_or(0);
    let probes = &scan.probes[first..=scan.probes.iter().rposition(matters).unwrap_or(0)];
    let mut hull: Vec<Probe> = Vec::new();
    for &probe in probes.iter().filter(|probe| probe.y.is_finite()) {
        while let [.., a, b] = hull[..] {
            if b.y > Line::secant(a, probe).at(b.x) {
                break;
            }
            hull.pop();
        }
        hull.push(probe);
    }
    let mut worst = (0.0, mode.x);
    for probe in probes {
        let next = hull.partition_point(|corner| corner.x <= probe.x);
        let Some(&[a, b]) = hull.get(next - 1..=next) else { continue };
        let chord = Line::secant(a, b);
        let (roof, rounding) = (chord.at(probe.x), 8.0 * chord.slope.abs() * spacing(probe.x));
        let dip = roof - probe.height() - ROUNDING - 1e-13 * mode.y.abs() - rounding;
        // A formula may break down at a single point, as sin(x) / x does, or lose its precision
        // where the density is negligible.
        let is_real = probe.y.is_finite() || !(probe.y.is_nan() && probe.x.abs() < 1e-12);
        if is_real && dip > worst.0 && libm::exp(roof - mode.y) * dip.min(1.0) > 1e-12 {
            worst = (dip, probe.x);
        }
    }
    let pole = scan.edges.iter().find(|edge| edge.outside.y > 0.0 && edge.inside.y > mode.y - 1.0);
    match pole {
        _ if worst.0 > 0.0 => Err(not_concave(label, worst.1)),
        Some(edge) => Err(invalid!(
            "`{label}` is infinite around {}. Give `lower` and `upper` if its formula holds only \
             on a range, or work with logarithms if it overflows.",
            show_number(edge.outside.x)
        )),
        None => Ok(()),
    }
}

fn not_concave(label: &str, x: f64) -> Error {
    invalid!(
        "The density given by `{label}` is not log-concave: around {} its logarithm bends upwards. \
         Use mc_inversion(), which takes any shape, or mc_rejection().",
        show_number(x)
    )
}
