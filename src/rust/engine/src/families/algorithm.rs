//! The ways in which a family draws once its parameters are known.

use crate::stream::{Block, Lanes, Stream};

/// Draws made one at a time before blocks take over, so that a short slice seeds no lanes.
/// Changing this changes every seeded result.
pub const HEAD: usize = 32;

/// What parameters call for.
pub enum Regime<S> {
    Invalid,
    Point(f64),
    Random(S),
}

impl<S: Algorithm> Regime<S> {
    #[inline(always)]
    pub fn draw(&self, stream: &mut Stream) -> f64 {
        match self {
            Self::Invalid => f64::NAN,
            Self::Point(x) => *x,
            Self::Random(algorithm) => algorithm.draw(stream),
        }
    }

    /// Fills `out` with what as many calls of [`Self::draw`] give.
    #[inline(always)]
    pub fn fill_singly(&self, stream: &mut Stream, out: &mut [f64]) {
        match self {
            Self::Invalid => out.fill(f64::NAN),
            Self::Point(x) => out.fill(*x),
            Self::Random(algorithm) => fill_singly(algorithm, stream, out),
        }
    }
}

/// An algorithm set up for valid parameters. Drawing cannot fail.
pub trait Algorithm: Sized + Send + Sync + 'static {
    fn draw(&self, stream: &mut Stream) -> f64;

    /// A block of draws. It runs under [`crate::vector::widest`], so inline it.
    #[inline(always)]
    fn block(&self, lanes: &mut Lanes, out: &mut Block) {
        fill_singly(self, &mut lanes.spare, out);
    }

    /// The draw that a standard variate maps to, for a family that names one.
    #[inline(always)]
    fn transform(&self, _standard: f64) -> f64 {
        f64::NAN
    }

    /// For counts with one mode, what is needed to put them in a table.
    fn outline(&self) -> Option<Outline<impl Fn(f64) -> f64>> {
        None::<Outline<fn(f64) -> f64>>
    }
}

/// The shape of a distribution of counts.
pub struct Outline<F> {
    /// A count at or next to the mode.
    pub mode: f64,
    pub lowest: f64,
    /// Roughly how many counts have a chance worth keeping.
    pub span: f64,
    /// The mass at `k + 1` over the mass at `k`.
    pub ratio: F,
}

impl<F> Outline<F> {
    /// The span of a bell with this variance.
    pub fn bell(mode: f64, lowest: f64, variance: f64, ratio: F) -> Option<Self> {
        Some(Self { mode, lowest, span: 20.0 * variance.sqrt() + 12.0, ratio })
    }
}

/// A variate that streams give directly.
#[derive(Clone, Copy)]
pub enum Standard {
    Uniform,
    Normal,
    Exponential,
    /// As a ratio of normals, which is cheaper than a tangent.
    Cauchy,
}

impl Standard {
    /// The algorithm of `map` of this variate. Inline `map` and keep it free of branches.
    #[inline(always)]
    pub fn mapped<F: Fn(f64) -> f64>(self, map: F) -> Regime<Mapped<F>> {
        Regime::Random(Mapped { standard: self, map })
    }
}

impl Algorithm for Standard {
    #[inline(always)]
    fn draw(&self, stream: &mut Stream) -> f64 {
        match self {
            Self::Uniform => stream.uniform(),
            Self::Normal => stream.normal(),
            Self::Exponential => stream.exponential(),
            Self::Cauchy => stream.normal() / stream.normal(),
        }
    }

    #[inline(always)]
    fn block(&self, lanes: &mut Lanes, out: &mut Block) {
        match self {
            Self::Uniform => lanes.uniforms(out),
            Self::Normal => lanes.normals(out),
            Self::Exponential => lanes.exponentials(out),
            Self::Cauchy => {
                let mut divisors = *out;
                lanes.normals(out);
                lanes.normals(&mut divisors);
                for (x, divisor) in out.iter_mut().zip(&divisors) {
                    *x /= divisor;
                }
            }
        }
    }
}

pub struct Mapped<F> {
    standard: Standard,
    map: F,
}

impl<F: Fn(f64) -> f64 + Send + Sync + 'static> Algorithm for Mapped<F> {
    #[inline(always)]
    fn draw(&self, stream: &mut Stream) -> f64 {
        (self.map)(self.standard.draw(stream))
    }

    #[inline(always)]
    fn block(&self, lanes: &mut Lanes, out: &mut Block) {
        self.standard.block(lanes, out);
        for x in out {
            *x = (self.map)(*x);
        }
    }

    #[inline(always)]
    fn transform(&self, standard: f64) -> f64 {
        (self.map)(standard)
    }
}

/// A algorithm that is only a recipe for one draw.
pub struct Recipe<F>(pub F);

impl<F: Fn(&mut Stream) -> f64 + Send + Sync + 'static> Algorithm for Recipe<F> {
    #[inline(always)]
    fn draw(&self, stream: &mut Stream) -> f64 {
        (self.0)(stream)
    }
}

#[inline(never)]
pub fn fill_singly(algorithm: &impl Algorithm, stream: &mut Stream, out: &mut [f64]) {
    for x in out {
        *x = algorithm.draw(stream);
    }
}

#[inline(never)]
pub fn fill_blocks(algorithm: &impl Algorithm, stream: &mut Stream, out: &mut [f64]) {
    Lanes::fill(
        stream,
        out,
        #[inline(always)]
        |lanes, block| algorithm.block(lanes, block),
    );
}

/// The first [`HEAD`] draws singly, and the rest in blocks.
pub fn fill(algorithm: &impl Algorithm, stream: &mut Stream, out: &mut [f64]) {
    let (head, rest) = out.split_at_mut(HEAD.min(out.len()));
    fill_singly(algorithm, stream, head);
    if !rest.is_empty() {
        fill_blocks(algorithm, stream, rest);
    }
}
