//! A member of one of base R's families, given that it falls between two bounds.

use super::{Distribution, Named, Sampler, map_into, univariate};
use crate::error::Result;
use crate::families::TruncatedNormal;
use crate::host::Context;
use crate::special::Tail;

/// The part that is kept. Probabilities are logarithms in whichever tail is the smaller, so they
/// stay exact however far out it lies.
pub struct Window {
    pub lower: f64,
    pub upper: f64,
    pub is_lower_tail: bool,
    /// The tail's probability just before `lower`, and at `upper`.
    pub log_tails: [f64; 2],
    pub log_mass: f64,
}

/// Any family but the normal is drawn until it falls in the window, which must not be unlikely.
pub struct Truncated {
    base: Named,
    window: Window,
    normal: Option<TruncatedNormal>,
}

impl Truncated {
    pub fn new(base: Named, window: Window) -> Self {
        let normal = match (base.family.name(), &base.parameters[..]) {
            ("norm", &[mean, sd]) => TruncatedNormal::new(mean, sd, window.lower, window.upper),
            _ => None,
        };
        Self { base, window, normal }
    }

    fn tail(&self) -> Tail {
        Tail { is_lower: self.window.is_lower_tail, is_log: true }
    }

    fn holds(&self, x: f64) -> bool {
        x >= self.window.lower && x <= self.window.upper
    }

    /// The larger of the two log tails, and the smaller one's share of it.
    fn outer_tail(&self) -> (f64, f64) {
        let [a, b] = self.window.log_tails;
        (a.max(b), libm::exp(-(a - b).abs()))
    }

    /// Turns a share of the window from its left into a share from its tail's end, or back.
    fn orient(&self, u: f64) -> f64 {
        if self.window.is_lower_tail { u } else { 1.0 - u }
    }
}

impl Distribution for Truncated {
    univariate!();

    fn is_discrete(&self) -> bool {
        self.base.is_discrete()
    }

    fn has_density(&self) -> bool {
        true
    }

    fn sampler(&self) -> Box<dyn Sampler + '_> {
        Box::new(self)
    }
}

impl Sampler for &Truncated {
    fn draw(&mut self, points: &mut [f64], cx: &mut Context) -> Result<()> {
        if let Some(normal) = &self.normal {
            points.fill_with(|| normal.draw(&mut cx.stream));
            return Ok(());
        }
        let cost = self.base.family.draw_cost(&self.base.parameters);
        for x in points {
            *x = f64::NAN;
            while !self.holds(*x) {
                *x = self.base.law.draw(&mut cx.stream);
                cx.tick(cost)?;
            }
        }
        Ok(())
    }

    fn log_density(&mut self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        (&self.base).log_density(points, out, cx)?;
        for (y, &x) in out.iter_mut().zip(points) {
            *y = if self.holds(x) { *y - self.window.log_mass } else { f64::NEG_INFINITY };
        }
        Ok(())
    }

    fn invert(&mut self, uniforms: &[f64], points: &mut [f64], cx: &mut Context) -> Result<()> {
        let (outer, inner) = self.outer_tail();
        map_into(uniforms, points, |u| outer + libm::log(inner + self.orient(u) * (1.0 - inner)))?;
        self.base.quantiles(points, self.tail(), cx)?;
        points.iter_mut().for_each(|x| *x = x.max(self.window.lower).min(self.window.upper));
        Ok(())
    }

    fn cdf(&mut self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        let ((outer, inner), is_discrete) = (self.outer_tail(), self.is_discrete());
        map_into(points, out, |x| if is_discrete { x.floor() } else { x })?;
        self.base.probabilities(out, self.tail(), cx)?;
        for p in out {
            *p = self.orient((libm::exp(*p - outer) - inner) / (1.0 - inner)).clamp(0.0, 1.0);
        }
        Ok(())
    }
}
