//! A finite mixture of distributions of one dimension.

use super::{Distribution, Sampler, fill_uniforms, forgiving, on_substream};
use crate::error::Result;
use crate::host::Context;
use crate::invalid;
use crate::numeric::guide::Guide;
use crate::numeric::roots::{Bracket, narrow};
use crate::vector::{exp, ln};

pub struct Mixture {
    components: Vec<Box<dyn Distribution>>,
    weights: Vec<f64>,
    guide: Guide,
    /// Whether every draw is a whole number, which shortens the search for a quantile.
    is_whole: bool,
}

impl Mixture {
    /// From positive weights that sum to one.
    pub fn new(
        components: Vec<Box<dyn Distribution>>,
        weights: Vec<f64>,
        is_whole: bool,
    ) -> Result<Self> {
        let is_alike = components.windows(2).all(|pair| pair[0].dim() == pair[1].dim());
        if components.is_empty() || components.len() != weights.len() || !is_alike {
            return Err(invalid!(
                "A mixture needs components of one dimension, each with a weight."
            ));
        }
        Ok(Self { components, guide: Guide::from_weights(&weights), weights, is_whole })
    }
}

impl Distribution for Mixture {
    fn dim(&self) -> usize {
        self.components[0].dim()
    }

    fn is_discrete(&self) -> bool {
        self.components.iter().all(|component| component.is_discrete())
    }

    fn has_density(&self) -> bool {
        let is_discrete = self.is_discrete();
        self.components.iter().all(|c| c.has_density() && c.is_discrete() == is_discrete)
    }

    /// In several dimensions the first uniform chooses the component.
    fn uniforms_per_point(&self) -> Option<usize> {
        let mut needs = self.components.iter().map(|component| component.uniforms_per_point());
        let most = needs.try_fold(0, |most, need| Some(need?.max(most)))?;
        Some(most + usize::from(self.dim() > 1))
    }

    fn sampler(&self) -> Box<dyn Sampler + '_> {
        let parts = self.components.iter().map(|component| component.sampler()).collect();
        let members = vec![Vec::new(); self.components.len()];
        Box::new(MixtureSampler { mixture: self, parts, members, scratch: Vec::new() })
    }
}

struct MixtureSampler<'a> {
    mixture: &'a Mixture,
    parts: Vec<Box<dyn Sampler + 'a>>,
    /// The points that each component is to make.
    members: Vec<Vec<usize>>,
    scratch: Vec<f64>,
}

impl MixtureSampler<'_> {
    /// Chooses a component by each uniform, and has `make` fill in each component's points.
    fn share_out<'u>(
        &mut self,
        uniforms: impl Iterator<Item = &'u f64>,
        points: &mut [f64],
        mut make: impl FnMut(usize, &mut dyn Sampler, &[usize], &mut [f64]) -> Result<()>,
    ) -> Result<()> {
        let dim = self.mixture.dim();
        self.members.iter_mut().for_each(Vec::clear);
        uniforms.enumerate().for_each(|(i, &u)| self.members[self.mixture.guide.find(u)].push(i));
        for (k, (part, members)) in self.parts.iter_mut().zip(&self.members).enumerate() {
            self.scratch.resize(members.len() * dim, 0.0);
            make(k, part.as_mut(), members, &mut self.scratch)?;
            for (&i, point) in members.iter().zip(self.scratch.chunks_exact(dim)) {
                match point {
                    [x] => points[i] = *x,
                    _ => points[i * dim..][..dim].copy_from_slice(point),
                }
            }
        }
        Ok(())
    }

    /// Each quantile lies between the least and the greatest of the components' own.
    fn quantiles(&mut self, uniforms: &[f64], points: &mut [f64], cx: &mut Context) -> Result<()> {
        let (is_discrete, is_whole) = (self.mixture.is_discrete(), self.mixture.is_whole);
        let target = |u: f64| if is_discrete { forgiving(u) } else { u };
        let empty = |&u: &f64| Bracket { target: target(u), low: f64::MAX, high: f64::MIN };
        let mut brackets: Vec<Bracket> = uniforms.iter().map(empty).collect();
        for part in &mut self.parts {
            part.invert(uniforms, points, cx)?;
            for (bracket, x) in brackets.iter_mut().zip(&*points) {
                let x = x.clamp(f64::MIN, f64::MAX);
                (bracket.low, bracket.high) = (bracket.low.min(x), bracket.high.max(x));
            }
        }
        narrow(&mut brackets, is_whole, |xs, out, cx| self.cdf(xs, out, cx), cx)?;
        points.iter_mut().zip(brackets).for_each(|(x, bracket)| *x = bracket.high);
        Ok(())
    }
}

impl Sampler for MixtureSampler<'_> {
    fn draw(&mut self, points: &mut [f64], cx: &mut Context) -> Result<()> {
        let mut uniforms = vec![0.0; points.len() / self.mixture.dim()];
        on_substream(cx, |cx| fill_uniforms(&mut uniforms, cx));
        self.share_out(uniforms.iter(), points, |_, part, _, own| {
            on_substream(cx, |cx| if own.is_empty() { Ok(()) } else { part.draw(own, cx) })
        })
    }

    fn log_density(&mut self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        if out.is_empty() {
            return Ok(());
        }
        // A row of terms for each component, then a row for their sum.
        let count = out.len();
        self.scratch.resize((self.parts.len() + 1) * count, 0.0);
        let (terms, sums) = self.scratch.split_at_mut(self.parts.len() * count);
        out.fill(f64::MIN);
        for (part, row) in self.parts.iter_mut().zip(terms.chunks_mut(count)) {
            part.log_density(points, row, cx)?;
            out.iter_mut().zip(&*row).for_each(|(top, &term)| *top = top.max(term).min(f64::MAX));
        }
        sums.fill(0.0);
        for (weight, row) in self.mixture.weights.iter().zip(terms.chunks_mut(count)) {
            row.iter_mut().zip(&*out).for_each(|(term, top)| *term -= top);
            exp(row);
            sums.iter_mut().zip(&*row).for_each(|(sum, term)| *sum += weight * term);
        }
        ln(sums);
        out.iter_mut().zip(&*sums).for_each(|(top, sum)| *top += sum);
        Ok(())
    }

    fn invert(&mut self, uniforms: &[f64], points: &mut [f64], cx: &mut Context) -> Result<()> {
        let mixture = self.mixture;
        let width = mixture.uniforms_per_point().ok_or_else(|| super::lacks("quantiles"))?;
        if mixture.dim() == 1 {
            return self.quantiles(uniforms, points, cx);
        }
        self.share_out(uniforms.iter().step_by(width), points, |k, part, members, own| {
            let need = mixture.components[k].uniforms_per_point().unwrap_or(0);
            let rest = members.iter().flat_map(|i| &uniforms[i * width + 1..][..need]);
            part.invert(&rest.copied().collect::<Vec<_>>(), own, cx)
        })
    }

    fn cdf(&mut self, points: &[f64], out: &mut [f64], cx: &mut Context) -> Result<()> {
        self.scratch.resize(out.len(), 0.0);
        out.fill(0.0);
        for (part, weight) in self.parts.iter_mut().zip(&self.mixture.weights) {
            part.cdf(points, &mut self.scratch, cx)?;
            out.iter_mut().zip(&self.scratch).for_each(|(sum, p)| *sum += weight * p);
        }
        Ok(())
    }
}
