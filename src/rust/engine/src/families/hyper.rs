//! The hypergeometric distribution: ball by ball for a few, and otherwise by the ratio of uniforms
//! (Stadlober 1990, "The ratio of uniforms approach for generating discrete random variates").

use super::algorithm::{Algorithm, Outline, Regime};
use super::conventions::{as_count, as_size, on_scale};
use super::definition::{Definition, Parameters};
use crate::special::{
    IMPOSSIBLE, SMALL_COUNTS, floor, ln_small_factorial, log_binomial, log_poisson_with_excess,
    round,
};
use crate::stream::Stream;
use crate::vector::ln_ordinary;

/// Up to this many balls are taken one at a time.
const FEW_BALLS: f64 = 16.0;

/// The two-by-two table of colour against being drawn, turned so that the cell that is counted
/// has the smaller margin each way. A huge count then never hides a small one.
pub struct Urn {
    /// The cell's margins, with `fewer <= more <= total / 2`.
    fewer: f64,
    more: f64,
    total: f64,
    /// The number of white balls drawn is `origin + sign * cell`.
    origin: f64,
    sign: f64,
    hat: Option<Hat>,
}

#[derive(Clone, Copy)]
struct Hat {
    mode: f64,
    /// Measured from the mode, so that a huge count does not round it.
    centre: f64,
    width: f64,
    at_mode: f64,
}

/// For whole counts with `drawn <= white + black`.
pub fn regime(white: f64, black: f64, drawn: f64) -> Regime<Urn> {
    let total = white + black;
    let left = white.max(black) - drawn + white.min(black);
    let (origin, sign) = match (white > black, drawn > left) {
        (false, false) => (0.0, 1.0),
        (true, false) => (drawn, -1.0),
        (false, true) => (white, -1.0),
        (true, true) => (drawn - black, 1.0),
    };
    let (colour, taken) = (white.min(black), drawn.min(left));
    if colour <= 0.0 || taken <= 0.0 {
        return Regime::Point(origin);
    }
    let (fewer, more) = (colour.min(taken), colour.max(taken));
    Regime::Random(Urn { fewer, more, total, origin, sign, hat: None }.with_hat())
}

impl Urn {
    fn mean(&self) -> f64 {
        self.fewer * (self.more / self.total)
    }

    fn variance(&self) -> f64 {
        let total = self.total;
        self.mean() * (1.0 - self.more / total) * ((total - self.fewer) / (total - 1.0))
    }

    fn mode(&self) -> f64 {
        floor((self.fewer + 1.0) * ((self.more + 1.0) / (self.total + 2.0)))
    }

    fn cells(&self, cell: f64) -> [f64; 4] {
        [cell, self.fewer - cell, self.more - cell, self.total - self.fewer - self.more + cell]
    }

    /// The log mass up to a constant: that of four independent Poisson cells.
    fn log_weight(&self, cell: f64) -> f64 {
        let cells = self.cells(cell);
        if self.total < SMALL_COUNTS {
            return -cells.map(ln_small_factorial).iter().sum::<f64>();
        }
        let (means, excess) = (self.cells(self.mean()), cell - self.mean());
        let excesses = [excess, -excess, -excess, excess];
        (0..4).map(|i| log_poisson_with_excess(cells[i], means[i], excesses[i])).sum()
    }

    fn ball_by_ball(&self, stream: &mut Stream) -> f64 {
        let (mut cell, mut total) = (0.0, self.total);
        for _ in 0..self.fewer as i32 {
            cell += f64::from(u8::from(stream.uniform() * total < self.more - cell));
            total -= 1.0;
        }
        cell
    }

    fn with_hat(self) -> Self {
        if self.fewer <= FEW_BALLS {
            return self;
        }
        // The factors are sqrt(8 / e) and 3 - sqrt(12 / e).
        let width = 1.7155277699214135 * (self.variance() + 0.5).sqrt() + 0.8989161620588988;
        let mode = self.mode();
        let (centre, at_mode) = (self.mean() - mode + 0.5, self.log_weight(mode));
        Self { hat: Some(Hat { mode, centre, width, at_mode }), ..self }
    }

    fn by_ratio(&self, Hat { mode, centre, width, at_mode }: Hat, stream: &mut Stream) -> f64 {
        loop {
            let (u, v) = (stream.uniform(), stream.uniform());
            let cell = mode + floor(centre + width * (v - 0.5) / u);
            if (0.0..=self.fewer).contains(&cell)
                && 2.0 * ln_ordinary(u) <= self.log_weight(cell) - at_mode
            {
                return cell;
            }
        }
    }
}

impl Algorithm for Urn {
    fn draw(&self, stream: &mut Stream) -> f64 {
        let cell = match self.hat {
            None => self.ball_by_ball(stream),
            Some(hat) => self.by_ratio(hat, stream),
        };
        self.origin + self.sign * cell
    }

    fn outline(&self) -> Option<Outline<impl Fn(f64) -> f64>> {
        let lowest = self.origin.min(self.origin + self.sign * self.fewer);
        let mode = self.origin + self.sign * self.mode();
        Outline::bell(mode, lowest, self.variance(), |k: f64| {
            let [a, b, c, d] = self.cells((k - self.origin) * self.sign);
            let ([a, d], [b, c]) =
                if self.sign > 0.0 { ([a, d], [b, c]) } else { ([b, c], [a, d]) };
            b / (a + 1.0) * (c / (d + 1.0))
        })
    }
}

pub struct Hypergeometric;

impl Definition for Hypergeometric {
    const NAME: &str = "hyper";
    const PARAMETERS: &[&str] = &["m", "n", "k"];
    const IS_DISCRETE: bool = true;

    fn algorithm(counts: Parameters) -> Regime<impl Algorithm> {
        let [white, black, drawn] = counts.map(round);
        let total = white + black;
        if white < 0.0 || black < 0.0 || !total.is_finite() || !(0.0..=total).contains(&drawn) {
            return Regime::Invalid;
        }
        regime(white.abs(), black.abs(), drawn.abs())
    }

    fn cost(_: Parameters) -> f64 {
        150.0
    }

    fn density(x: f64, counts: Parameters, log: bool) -> f64 {
        let [Some(white), Some(black), Some(drawn)] = counts.map(as_size) else { return f64::NAN };
        let total = white + black;
        if drawn > total {
            return f64::NAN;
        }
        let log_mass = match as_count(x).filter(|&k| k <= white.min(drawn) && drawn - k <= black) {
            None => IMPOSSIBLE,
            Some(_) if drawn == 0.0 => 0.0,
            Some(k) => {
                let (p, q) = (drawn / total, (total - drawn) / total);
                log_binomial(k, white - k, p, q)
                    + log_binomial(drawn - k, black - (drawn - k), p, q)
                    - log_binomial(drawn, total - drawn, p, q)
            }
        };
        on_scale(log_mass, log)
    }

    fn slopes(_: &[f64], _: [&[f64]; 3], _: usize, out: &mut [f64]) -> bool {
        out.fill(0.0);
        true
    }
}
