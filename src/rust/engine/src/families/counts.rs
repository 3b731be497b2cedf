//! How Poisson and binomial counts are drawn: by inversion for small means and by rejection for
//! the rest, each one at a time or in blocks whose parameters may all differ.

use crate::special::{LN_SQRT_2PI, floor};
use crate::stream::{BLOCK, Block, Lanes, Stream};
use crate::vector::{exp_one, ln_1p_one, ln_ordinary, widest};
use std::ops::Range;

/// The mean from which rejection takes over from inversion.
pub const REJECT_FROM: f64 = 24.0;
/// The mean from which [`log_bell`] is too coarse, and blocks leave counts to be drawn singly.
pub const BLOCKS_UP_TO: f64 = 1e11;
/// Rounds of rejection in a block, after which the few counts left are drawn singly.
const ROUNDS: usize = 2;
/// Marks a count that is yet to be drawn.
pub const PENDING: f64 = -1.0;

/// `1 / (k + 1)`, for further than a search with a mean below [`REJECT_FROM`] can go.
static RECIPROCALS: [f64; 128] = {
    let (mut table, mut k) = ([0.0; 128], 0);
    while k < table.len() {
        table[k] = 1.0 / (k + 1) as f64;
        k += 1;
    }
    table
};

/// Inversion by search from zero, where the mass at `k + 1` is `growth(k) / (k + 1)` times that
/// at `k`.
#[inline(always)]
pub fn invert(at_zero: f64, growth: impl Fn(f64) -> f64, stream: &mut Stream) -> f64 {
    // Rounding can leave the total just short of a uniform, which is then drawn again.
    loop {
        let (mut left, mut mass, mut k) = (stream.uniform(), at_zero, 0.0);
        for reciprocal in &RECIPROCALS {
            left -= mass;
            if left <= 0.0 {
                return k;
            }
            mass *= growth(k) * reciprocal;
            k += 1.0;
        }
    }
}

/// The hat of transformed rejection with a squeeze (Hörmann 1993, "The transformed rejection
/// method for generating Poisson random variables" and "The generation of binomial random
/// variates"), in the papers' letters.
#[derive(Clone, Copy)]
pub struct Hat {
    a: f64,
    b: f64,
    /// The centre as a whole number and a small rest, which a huge mean would round away.
    base: f64,
    rest: f64,
    squeeze: f64,
    /// Scales the hat to the Poisson mass, or to the binomial mass over that at the mode.
    height: f64,
    sd: f64,
}

impl Hat {
    #[inline(always)]
    pub fn poisson(mean: f64) -> Self {
        let (sd, base) = (mean.sqrt(), floor(mean));
        let b = 0.931 + 2.53 * sd;
        let a = -0.059 + 0.02483 * b;
        // The paper's hat and squeeze each cross the mass by up to 0.55%, hence the two factors.
        let height = 1.006 * (1.1239 + 1.1328 / (b - 3.4));
        let squeeze = 0.987 * (0.9277 - 3.6224 / (b - 2.0));
        Self { a, b, base, rest: mean - base + 0.43, squeeze, height, sd }
    }

    /// For `p` of at most a half.
    #[inline(always)]
    pub fn binomial(mean: f64, p: f64) -> Self {
        let (sd, base) = ((mean * (1.0 - p)).sqrt(), floor(mean));
        let b = 1.15 + 2.53 * sd;
        let (a, inverse) = (-0.0873 + 0.0248 * b + 0.01 * p, 1.0 / b);
        let (squeeze, height) = (0.92 - 4.2 * inverse, (2.83 + 5.1 * inverse) * sd);
        Self { a, b, base, rest: mean - base + 0.5, squeeze, height, sd }
    }

    /// The hat for the mass times `sd sqrt(2 pi)`, which [`log_bell`] gives. For a binomial with a
    /// variance from 12, that is between 0.97 and 1.011 at the mode.
    #[inline(always)]
    fn over_bell<const BINOMIAL: bool>(self) -> Self {
        const SQRT_2PI: f64 = 2.5066282746310007;
        match BINOMIAL {
            true => Self { height: 1.011 * self.height, squeeze: 0.95 * self.squeeze, ..self },
            false => Self { height: SQRT_2PI * self.sd * self.height, ..self },
        }
    }

    #[inline(always)]
    fn squeezes(&self, u: f64, v: f64) -> bool {
        ((u - 0.5).abs() <= 0.43) & (v <= self.squeeze)
    }

    /// The count that `u` proposes, and the height of the hat there.
    #[inline(always)]
    fn propose(&self, u: f64) -> (f64, f64) {
        let margin = 0.5 - (u - 0.5).abs();
        let stretch = self.a / margin;
        let k = self.base + floor((2.0 * stretch + self.b) * (u - 0.5) + self.rest);
        (k, self.height * margin / (stretch + self.b * margin))
    }

    /// The count that `u` proposes, and the height that its mass must reach: zero if it surely does.
    #[inline(always)]
    fn try_squeeze(&self, u: f64, v: f64) -> (f64, f64) {
        let (k, height) = self.propose(u);
        (k, if self.squeezes(u, v) { 0.0 } else { v * height })
    }

    /// A count of at most `most`.
    #[inline(always)]
    pub fn draw(&self, most: f64, log_mass: impl Fn(f64) -> f64, stream: &mut Stream) -> f64 {
        loop {
            let (u, v) = (stream.uniform(), stream.uniform());
            let (k, height) = self.propose(u);
            if self.squeezes(u, v)
                || ((0.0..=most).contains(&k) && ln_ordinary(v * height) <= log_mass(k))
            {
                return k;
            }
        }
    }
}

/// A block of counts with these `means`: binomial with chances `p` of at most a half in `sizes`
/// trials if `BINOMIAL`, and otherwise Poisson. Some are left [`PENDING`], among them all whose
/// mean is negative or NaN. No count depends on the parameters of a later one.
#[inline(always)]
pub fn block<const BINOMIAL: bool>(
    [means, sizes, p]: [&Block; 3],
    lanes: &mut Lanes,
    out: &mut Block,
) {
    let mut uniforms = [[0.0; BLOCK]; 2];
    lanes.uniforms(&mut uniforms[0]);
    let (mut small, mut large) = (0, 0);
    for &mean in means {
        small += u64::from(mean < REJECT_FROM);
        large += u64::from(mean >= REJECT_FROM);
    }
    if large == 0 {
        return invert_block::<BINOMIAL>([means, sizes, p], BLOCK, &mut uniforms[0], out);
    }

    // Each method works on its own means, packed to the front.
    let mut packed = [[REJECT_FROM; BLOCK]; 3];
    let pack = |places: &[u8], packed: &mut [Block; 3]| {
        for (j, &place) in places.iter().enumerate() {
            let i = usize::from(place) % BLOCK;
            packed[0][j] = means[i];
            if BINOMIAL {
                (packed[1][j], packed[2][j]) = (sizes[i], p[i]);
            }
        }
    };
    out.fill(PENDING);
    if small > 0 {
        let (places, count) = places_within(0.0..REJECT_FROM, means);
        let [left, counts] = &mut uniforms;
        pack(&places[..count], &mut packed);
        (0..count).for_each(|j| left[j] = left[usize::from(places[j])]);
        invert_block::<BINOMIAL>(packed.each_ref(), in_vectors(count), left, counts);
        (0..count).for_each(|j| out[usize::from(places[j])] = counts[j]);
    }
    let (mut places, mut count) = places_within(REJECT_FROM..BLOCKS_UP_TO, means);
    for _ in 0..ROUNDS {
        pack(&places[..count], &mut packed);
        let [u, v] = &mut uniforms;
        lanes.uniforms(u);
        lanes.uniforms(v);
        try_hats::<BINOMIAL>(&packed, count, u, v);
        for j in 0..std::mem::take(&mut count) {
            out[usize::from(places[j]) % BLOCK] = u[j];
            places[count % BLOCK] = places[j];
            count += usize::from(u[j] < 0.0);
        }
    }
}

/// [`block`] for counts that share `hat`, whose mean is below [`BLOCKS_UP_TO`]. None has a place
/// of its own, so those accepted are taken in order.
#[inline(always)]
pub fn block_alike<const BINOMIAL: bool>(
    hat: Hat,
    [mean, size]: [f64; 2],
    lanes: &mut Lanes,
    out: &mut Block,
) {
    let (hat, means, sizes) = (hat.over_bell::<BINOMIAL>(), [mean; BLOCK], [size; BLOCK]);
    let (mut accepted, mut count) = ([0.0; 2 * BLOCK], 0);
    let [mut u, mut v] = [[0.0; BLOCK]; 2];
    while count < BLOCK {
        let len = in_vectors((BLOCK - count) * 3 / 2 + 1);
        lanes.uniforms(&mut u);
        lanes.uniforms(&mut v);
        for j in 0..len {
            (u[j], v[j]) = hat.try_squeeze(u[j], v[j]);
        }
        settle::<BINOMIAL>([&means, &sizes], len, &mut u, &v);
        for j in 0..len {
            accepted[count % (2 * BLOCK)] = u[j];
            count += usize::from(u[j] >= 0.0);
        }
    }
    out.copy_from_slice(&accepted[..BLOCK]);
}

/// Where the means in `range` are, and how many.
#[inline(always)]
fn places_within(range: Range<f64>, means: &Block) -> ([u8; BLOCK], usize) {
    let (mut places, mut count) = ([0; BLOCK], 0);
    for i in 0..BLOCK {
        places[count % BLOCK] = i as u8;
        count += usize::from((means[i] >= range.start) & (means[i] < range.end));
    }
    (places, count)
}

/// One round of rejection for the first `len` means. Each count, or [`PENDING`], replaces its `u`.
#[inline(always)]
fn try_hats<const BINOMIAL: bool>(
    [means, sizes, p]: &[Block; 3],
    len: usize,
    u: &mut Block,
    v: &mut Block,
) {
    for j in 0..in_vectors(len) {
        let hat = if BINOMIAL { Hat::binomial(means[j], p[j]) } else { Hat::poisson(means[j]) };
        (u[j], v[j]) = hat.over_bell::<BINOMIAL>().try_squeeze(u[j], v[j]);
    }
    settle::<BINOMIAL>([means, sizes], len, u, v);
}

/// Makes [`PENDING`] each count in `u` that the squeeze left open and the mass rejects.
#[inline(never)]
fn settle<const BINOMIAL: bool>([means, sizes]: [&Block; 2], len: usize, u: &mut Block, v: &Block) {
    let (mut places, mut count) = ([0; BLOCK], 0);
    for j in 0..len.min(BLOCK) {
        places[count % BLOCK] = j as u8;
        count += usize::from(v[j].to_bits() != 0);
    }
    let [mut counts, mut heights, mut their_means, mut their_sizes] = [[0.0; BLOCK]; 4];
    for i in 0..in_vectors(count) {
        let j = usize::from(places[i]) % BLOCK;
        (counts[i], heights[i], their_means[i], their_sizes[i]) = (u[j], v[j], means[j], sizes[j]);
    }
    widest(
        #[inline(always)]
        || {
            let parameters = [&their_means, &their_sizes];
            test_in_full::<BINOMIAL>(parameters, in_vectors(count), &mut counts, &mut heights);
        },
    );
    for i in 0..count.min(BLOCK) {
        u[usize::from(places[i]) % BLOCK] = counts[i];
    }
}

/// A length rounded up, so that a loop has no scalar remainder.
#[inline(always)]
fn in_vectors(len: usize) -> usize {
    len.next_multiple_of(4).min(BLOCK)
}

/// Makes [`PENDING`] each count in `u` whose mass is below its height in `v`. Short loops let the
/// processor overlap their steps.
#[inline(always)]
fn test_in_full<const BINOMIAL: bool>(
    [means, sizes]: [&Block; 2],
    len: usize,
    u: &mut Block,
    v: &mut Block,
) {
    for j in 0..len {
        v[j] = ln_ordinary(v[j]);
    }
    for j in 0..len {
        v[j] -= log_bell(u[j], means[j], u[j] - means[j]);
    }
    if BINOMIAL {
        for j in 0..len {
            v[j] -= log_bell(sizes[j] - u[j], sizes[j] - means[j], means[j] - u[j]);
        }
    }
    let mut low = 0;
    for j in 0..len {
        let least = if BINOMIAL && sizes[j] < 2.0 * u[j] { sizes[j] - u[j] } else { u[j] };
        v[j] = if least < 0.0 { f64::INFINITY } else { v[j] };
        low += u64::from((0.0..SHORTFALLS.len() as f64).contains(&least));
    }
    for j in 0..if low > 0 { len } else { 0 } {
        v[j] += shortfall(u[j]) + if BINOMIAL { shortfall(sizes[j] - u[j]) } else { 0.0 };
    }
    for j in 0..len {
        u[j] = if v[j] <= 0.0 { u[j] } else { PENDING };
    }
}

/// The log Poisson mass at a count `k = mean + excess`, plus `ln(2 pi mean) / 2` and its
/// [`shortfall`]. It is good to 1e-11, or to the rounding of `excess` if that is more.
#[inline(always)]
fn log_bell(k: f64, mean: f64, excess: f64) -> f64 {
    let (k_from_one, excess_from_one) = if k < 1.0 { (1.0, 1.0 - mean) } else { (k, excess) };
    let (relative, inverse) = (excess_from_one / mean, 1.0 / k_from_one);
    let ratio = 1.0 + relative;
    let ln_ratio = ln_ordinary(ratio) + (relative - (ratio - 1.0)) * (mean * inverse);
    excess - (k + 0.5) * ln_ratio - stirling_series(inverse)
}

#[inline(always)]
const fn stirling_series(inverse: f64) -> f64 {
    let s = inverse * inverse;
    inverse * (1.0 / 12.0 - s * (1.0 / 360.0 - s * (1.0 / 1260.0)))
}

/// What [`stirling_series`] lacks at small counts. The first entry also makes up for
/// [`log_bell`] taking a count of zero as one, and the last is for all larger counts.
static SHORTFALLS: [f64; 17] = {
    let (mut table, mut factorial, mut i) = ([0.0; 17], 1.0, 1);
    table[0] = -LN_SQRT_2PI - stirling_series(1.0);
    while i < 16 {
        let k = i as f64;
        factorial *= k;
        let stirling = (k + 0.5) * ln_ordinary(k) - k + LN_SQRT_2PI + stirling_series(1.0 / k);
        table[i] = ln_ordinary(factorial) - stirling;
        i += 1;
    }
    table
};

#[inline(always)]
fn shortfall(k: f64) -> f64 {
    SHORTFALLS[(k as u32).min(16) as usize]
}

/// [`invert`] for the small ones among the first `len` means, with a uniform for each in `left`.
#[inline(always)]
fn invert_block<const BINOMIAL: bool>(
    [means, sizes, p]: [&Block; 3],
    len: usize,
    left: &mut Block,
    out: &mut Block,
) {
    let len = len.min(BLOCK);
    // The mass at k + 1 is `growth / (k + 1) - odds` times that at k.
    let (mut mass, mut growth, mut odds) = ([0.0; BLOCK], *means, [0.0; BLOCK]);
    let mut coins = 0;
    for i in 0..len {
        if BINOMIAL {
            odds[i] = p[i] / (1.0 - p[i]);
            (mass[i], growth[i]) = (1.0 - p[i], (sizes[i] + 1.0) * odds[i]);
            coins += usize::from(sizes[i] == 1.0);
        }
    }
    if coins < len {
        for i in 0..len {
            let at_zero = exp_one(if BINOMIAL { sizes[i] * ln_1p_one(-p[i]) } else { -means[i] });
            mass[i] = if BINOMIAL && sizes[i] == 1.0 { mass[i] } else { at_zero };
        }
    }
    for i in 0..len {
        let is_small = (0.0..REJECT_FROM).contains(&means[i]);
        out[i] = if is_small { 0.0 } else { PENDING };
        // A NaN is never above zero, and stays NaN.
        left[i] = if is_small { left[i] } else { f64::NAN };
    }
    for reciprocals in RECIPROCALS.chunks_exact(4) {
        let mut unfinished = 0;
        for i in 0..len {
            let (mut rest, mut term, mut count) = (left[i], mass[i], out[i]);
            for reciprocal in reciprocals {
                rest -= term;
                count += if rest > 0.0 { 1.0 } else { 0.0 };
                let ratio = growth[i] * reciprocal - odds[i];
                term *= if BINOMIAL && ratio < 0.0 { 0.0 } else { ratio };
            }
            unfinished += u64::from(rest > 0.0);
            // Subnormal terms would be slow on some processors.
            (left[i], mass[i], out[i]) = (rest, if rest > 0.0 { term } else { 0.0 }, count);
        }
        if unfinished == 0 {
            break;
        }
    }
    for i in 0..len {
        let is_short = (left[i] > 0.0) | (BINOMIAL & (out[i] > sizes[i]));
        out[i] = if is_short { PENDING } else { out[i] };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::special::{log_binomial, log_poisson};

    /// Rejection is exact only if the hat is above the mass, and the squeeze below it.
    fn check(hat: Hat, most: f64, log_mass: impl Fn(f64) -> f64) {
        for u in (1..4000).map(|i| f64::from(i) / 4000.0) {
            let (k, height) = hat.propose(u);
            let mass = if (0.0..=most).contains(&k) { log_mass(k).exp() } else { 0.0 };
            assert!(mass <= height, "{k} for {}: {}", hat.base, mass / height);
            assert!((u - 0.5).abs() > 0.43 || hat.squeeze * height <= mass, "{k} for {}", hat.base);
        }
    }

    #[test]
    fn hats_and_squeezes_bound_the_masses() {
        for mean in (0..300).map(|i| REJECT_FROM * 1.0002f64.powi(i * i + 9 * i)) {
            check(Hat::poisson(mean), f64::MAX, |k| log_poisson(k, mean));
            for size in [2.0, 2.7, 10.0, 1e6].map(|multiple| (multiple * mean).ceil()) {
                let (p, hat) = (mean / size, Hat::binomial(mean, mean / size));
                let log_mass = |k: f64| log_binomial(k, size - k, p, 1.0 - p);
                let at_mode = log_mass(floor((size + 1.0) * p));
                check(hat, size, |k| log_mass(k) - at_mode);
                check(hat.over_bell::<true>(), size, |k| log_mass(k) + hat.sd.ln() + LN_SQRT_2PI);
            }
        }
    }

    #[test]
    fn the_bell_is_the_poisson_mass() {
        for (k, mean) in (0..200).flat_map(|k| [24.0, 77.7].map(|mean: f64| (f64::from(k), mean))) {
            let log_mass =
                log_bell(k, mean, k - mean) - shortfall(k) - LN_SQRT_2PI - 0.5 * mean.ln();
            assert!((log_mass - log_poisson(k, mean)).abs() < 1e-11);
        }
    }
}
