//! The R tests' pinned draws, made without R, so that they can be checked for another processor.

use crate::families::generate::{Source, generate};
use crate::families::indices::Population;
use crate::families::sources::{TruncatedNormals, Univariate};
use crate::families::{Dirichlet, FAMILIES, Family, Multinomial, MultivariateT, Wishart};
use crate::stream::Key;
use crate::testing::runner;

const PINS: &str = include_str!("../../../../../../tests/testthat/generators-pinned.txt");
/// The key that R's generator gives after `set.seed(1)`.
const KEY_WORDS: [u32; 4] = [1140351025, 1598259979, 2460386461, 3900722756];
const DRAWS: usize = 70_000;
const PINNED_PLACES: [usize; 3] = [0, 39, DRAWS - 1];

fn pins() -> impl Iterator<Item = (&'static str, Vec<f64>)> {
    PINS.lines().map(|line| {
        let (call, draws) = line.rsplit_once(": ").unwrap();
        (call, draws.split(' ').map(|draw| draw.parse().unwrap()).collect())
    })
}

/// The values at the pinned places, counted draw by draw, to the 15 digits that are pinned.
fn draws_of(source: &dyn Source) -> [f64; 3] {
    let width = source.width();
    let mut values = vec![0.0; DRAWS * width];
    generate(source, Key::from_words(KEY_WORDS), &mut values, &runner()).unwrap();
    PINNED_PLACES.map(|place| {
        let index = if source.is_row() { place % width * DRAWS + place / width } else { place };
        format!("{:.14e}", values[index]).parse().unwrap()
    })
}

/// The family and parameters of a call such as `nbinom(2, mu = 1e+05)`.
fn member(call: &str) -> Option<(&'static dyn Family, Vec<f64>)> {
    let (name, arguments) = call.strip_suffix(')')?.split_once('(')?;
    let arguments = arguments.split(", ").map(|text| text.split_once(" = ").unwrap_or(("", text)));
    let (names, values): (Vec<_>, Vec<_>) = arguments.unzip();
    let mut values: Vec<f64> =
        values.iter().map(|value| value.parse().ok()).collect::<Option<_>>()?;
    match (name, &names[..]) {
        // R makes these from two calls, each with its own key.
        ("t" | "f", [.., "ncp"]) => return None,
        ("gamma", [""]) => values.push(1.0),
        ("gamma", ["", ""]) => values[1] = 1.0 / values[1],
        _ => {}
    }
    let is_it = |family: &&dyn Family| {
        let known = family.parameters();
        let are_named_alike = names.iter().zip(known).all(|(a, b)| a.is_empty() || a == b);
        family.name() == name && known.len() == values.len() && are_named_alike
    };
    Some((FAMILIES.iter().copied().find(is_it)?, values))
}

#[test]
fn each_family_gives_its_pinned_draws() {
    let mut checked = 0;
    for (call, pinned) in pins() {
        let Some((family, parameters)) = member(call) else { continue };
        // A parameter that is repeated takes the algorithms for parameters that vary.
        for (repeats, pinned) in (1..).zip(pinned.chunks(3)) {
            let vectors: Vec<Vec<f64>> = parameters.iter().map(|&x| vec![x; repeats]).collect();
            let vectors: Vec<&[f64]> = vectors.iter().map(Vec::as_slice).collect();
            assert_eq!(draws_of(&Univariate::new(family, &vectors)), pinned, "{call}");
        }
        checked += 1;
    }
    assert!(checked >= 60, "only {checked} pins were understood");
}

#[test]
fn the_other_generators_give_their_pinned_draws() {
    let check = |call: &str, source: &dyn Source| {
        let (_, pinned) = pins().find(|(known, _)| *known == call).unwrap();
        assert_eq!(draws_of(source), pinned[..], "{call}");
    };
    let tick = &mut |_| Ok(());
    let identity = [1.0, 0.0, 0.0, 1.0];
    let sigma = [2.0, 1.0, 1.0, 1.0, 2.0, 1.0, 1.0, 1.0, 2.0];
    let u: Vec<f64> = (0..997).map(|i| (f64::from(i) + 0.5) / 997.0).collect();
    let normal = MultivariateT::new(&[1.0, 2.0, 3.0], &sigma, f64::INFINITY, tick).unwrap();
    check("t(mc_rmvnorm(n, 1:3, diag(3) + 1))", &normal);
    let t = MultivariateT::new(&[1.0, 2.0], &identity, 3.0, tick).unwrap();
    check("t(mc_rmvt(n, 1:2, df = 3))", &t);
    check("t(mc_rdirichlet(n, c(0.5, 2)))", &Dirichlet::new(&[0.5, 2.0]).unwrap());
    check("mc_rWishart(n, 3, diag(2))", &Wishart::new(3.0, &identity, 2, tick).unwrap());
    for size in [5, 500] {
        let counts = Multinomial::new(size, &[1.0, 2.0, 3.0]).unwrap();
        check(&format!("mc_rmultinom(n, {size}, 1:3)"), &counts);
    }
    check("mc_rtruncnorm(n, u, 1, 0.5)", &TruncatedNormals([&u, &[1.0], &[0.5], &[f64::INFINITY]]));
    let weighted = Population::for_sample(997, DRAWS as u64, true, Some(&u)).unwrap().unwrap();
    check("mc_sample(997, n, TRUE, u)", &weighted);
}
