//! carlo's generators against rand_distr's, which share no code with them and few algorithms.

use super::stream;
use crate::families::family;
use crate::stream::Key;
use rand_distr::{
    Beta, Binomial, Cauchy, ChiSquared, Distribution, Exp, FisherF, Gamma, Geometric,
    Hypergeometric, LogNormal, Normal, Poisson, StudentT, Uniform, Weibull,
};

const N: usize = 100_000;

/// The two-sample Kolmogorov-Smirnov test, which two right samplers fail once in a million seeds.
/// It is made of the draws in blocks, and of those made one at a time.
#[track_caller]
fn assert_agree(name: &str, parameters: &[(&str, f64)], oracle: impl Distribution<f64>) {
    let sorted = |mut draws: Vec<f64>| {
        draws.sort_unstable_by(f64::total_cmp);
        draws
    };
    let theirs = sorted(oracle.sample_iter(Key([5, 9]).stream()).take(N).collect());
    let (names, values): (Vec<_>, Vec<_>) = parameters.iter().copied().unzip();
    let (family, mut stream) = (family(name, &names).unwrap(), stream());
    let mut in_blocks = vec![0.0; N];
    family.law(&values).unwrap().fill(&mut stream, &mut in_blocks);
    let singly = (0..N).map(|_| family.draw(&values, &mut stream)).collect();
    for ours in [in_blocks, singly].map(sorted) {
        let rank = |draws: &[f64], x: f64| draws.partition_point(|&draw| draw <= x);
        let gap = |&x: &f64| rank(&ours, x).abs_diff(rank(&theirs, x));
        let distance = theirs.iter().step_by(20).map(gap).max().unwrap() as f64 / N as f64;
        assert!(distance < (2e6f64.ln() / N as f64).sqrt(), "{name} {parameters:?}: {distance}");
    }
}

#[test]
fn continuous_families_agree_with_rand_distr() {
    assert_agree("unif", &[("min", -2.0), ("max", 5.0)], Uniform::new(-2.0, 5.0).unwrap());
    assert_agree("norm", &[("mean", 3.0), ("sd", 2.0)], Normal::new(3.0, 2.0).unwrap());
    assert_agree("exp", &[("rate", 0.2)], Exp::new(0.2).unwrap());
    assert_agree("cauchy", &[("location", 1.0), ("scale", 3.0)], Cauchy::new(1.0, 3.0).unwrap());
    assert_agree("lnorm", &[("meanlog", 1.0), ("sdlog", 2.0)], LogNormal::new(1.0, 2.0).unwrap());
    assert_agree("weibull", &[("shape", 0.4), ("scale", 2.0)], Weibull::new(2.0, 0.4).unwrap());
    for (a, b) in [(0.3, 0.6), (2.7, 6.3)] {
        assert_agree("gamma", &[("shape", a), ("scale", b)], Gamma::new(a, b).unwrap());
        assert_agree("beta", &[("shape1", a), ("shape2", b)], Beta::new(a, b).unwrap());
        assert_agree("chisq", &[("df", a)], ChiSquared::new(a).unwrap());
        assert_agree("t", &[("df", b)], StudentT::new(b).unwrap());
        assert_agree("f", &[("df1", a), ("df2", b)], FisherF::new(a, b).unwrap());
    }
}

#[test]
fn counts_agree_with_rand_distr() {
    let real = |count: u64| count as f64;
    for (size, p) in [(7, 0.8), (200, 0.3), (1_000_000, 0.02)] {
        let (n, mean) = (real(size), real(size) * p);
        assert_agree(
            "binom",
            &[("size", n), ("prob", p)],
            Binomial::new(size, p).unwrap().map(real),
        );
        assert_agree("pois", &[("lambda", mean)], Poisson::new(mean).unwrap());
        assert_agree("geom", &[("prob", p)], Geometric::new(p).unwrap().map(real));
    }
    for (white, black, drawn) in [(10, 7, 8), (900, 400, 500)] {
        let oracle = Hypergeometric::new(white + black, white, drawn).unwrap().map(real);
        assert_agree(
            "hyper",
            &[("m", real(white)), ("n", real(black)), ("k", real(drawn))],
            oracle,
        );
    }
}
