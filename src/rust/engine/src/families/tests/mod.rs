//! What must hold for every family. The R tests compare draws and densities with base R's.

mod oracle;
mod pinned;

use super::*;
use crate::stream::Key;

const ODD: [f64; 17] = {
    let (inf, nan, max) = (f64::INFINITY, f64::NAN, f64::MAX);
    [
        -inf, -1.0, 0.0, 5e-324, 1e-300, 1e-3, 0.5, 1.0, 2.0, 7.0, 40.0, 300.0, 5e15, 1e20, max,
        inf, nan,
    ]
};

fn stream() -> Stream {
    Key([7, 11]).stream()
}

/// Every way to choose `count` of `values`, with repeats.
fn grid(values: &[f64], count: usize) -> Vec<Vec<f64>> {
    (0..count).fold(vec![vec![]], |rows, _| {
        rows.iter().flat_map(|row| values.iter().map(|&x| [row, &[x][..]].concat())).collect()
    })
}

/// Each family with each valid choice of parameters from `values`.
fn laws(values: &[f64]) -> impl Iterator<Item = (&dyn Family, Vec<f64>, Box<dyn Law>)> {
    FAMILIES.iter().flat_map(move |&family| {
        let rows = grid(values, family.parameters().len()).into_iter();
        rows.filter_map(move |row| family.law(&row).map(|law| (family, row, law)))
    })
}

fn is_close(a: f64, b: f64, tolerance: f64) -> bool {
    a == b
        || (a.is_nan() && b.is_nan())
        || (a - b).abs() <= tolerance * a.abs().clamp(1.0, f64::MAX)
}

#[test]
fn extreme_parameters_end_with_numbers() {
    for (family, parameters, law) in laws(&ODD) {
        let mut draws = [0.0; 200];
        law.fill(&mut stream(), &mut draws);
        // As in base R, a mean that overflows has no count.
        let may_overflow =
            family.name() == "nbinom" && parameters.iter().any(|x| !(1e-299..=1e299).contains(x));
        let is_count = |x: f64| x >= 0.0 && (x.fract() == 0.0 || x.is_infinite());
        let is_sound = |x: f64| if family.is_discrete() { is_count(x) } else { !x.is_nan() };
        assert!(
            may_overflow || draws.into_iter().all(is_sound),
            "{} {parameters:?}",
            family.name()
        );
    }
}

#[test]
fn a_shorter_fill_is_a_prefix() {
    for (family, parameters, law) in laws(&[0.3, 5.0, 90.0]) {
        let columns: Vec<&[f64]> = parameters.chunks(1).collect();
        type Fill<'a> = &'a dyn Fn(&mut [f64]);
        let fills: [Fill; 3] = [
            &|out| law.fill(&mut stream(), out),
            &|out| law.fill_many(&mut stream(), out),
            &|out| family.draw_each(&columns, &mut stream(), out),
        ];
        for fill in fills {
            let mut long = [0.0; 1000];
            fill(&mut long);
            for len in [0, 1, 32, 33, 96, 97, 999] {
                let mut short = vec![0.0; len];
                fill(&mut short);
                assert_eq!(short, long[..len], "{} {parameters:?}", family.name());
            }
        }
    }
}

#[test]
fn varying_parameters_keep_the_prefix_and_the_contract() {
    for family in FAMILIES.iter().filter(|family| family.draw_cost(&[1e9; 3]) < 1000) {
        let mut source = stream();
        let mut column = || [(); 600].map(|()| ODD[source.below(ODD.len() as u64) as usize]);
        let columns: Vec<_> = family.parameters().iter().map(|_| column()).collect();
        let draws = |len: usize| {
            let (columns, mut out): (Vec<_>, _) =
                (columns.iter().map(|all| &all[..len]).collect(), vec![0.0; len]);
            family.draw_each(&columns, &mut stream(), &mut out);
            out
        };
        let long = draws(600);
        for (len, &draw) in (1..).zip(&long) {
            assert!(draws(len).iter().zip(&long).all(|(&a, &b)| is_close(a, b, 0.0)));
            let row: Vec<f64> = columns.iter().map(|all| all[len - 1]).collect();
            let is_valid = family.law(&row).is_some();
            assert!(
                is_valid != draw.is_nan() || (is_valid && family.name() == "nbinom"),
                "{} {row:?}",
                family.name()
            );
        }
    }
}

#[test]
fn kernels_agree_with_the_full_density() {
    for family in FAMILIES.iter().filter(|family| family.has_density()) {
        for parameters in grid(&ODD, family.parameters().len()) {
            for log in [true, false] {
                let mut results = Vec::new();
                let repeated: Vec<_> = parameters.iter().map(|&x| [x; ODD.len()]).collect();
                // Each bit says whether one parameter is a vector.
                for shape in 0..1 << parameters.len() {
                    let mut args = vec![&ODD[..]];
                    args.extend(repeated.iter().enumerate().map(|(j, column)| {
                        &column[..if shape >> j & 1 == 1 { ODD.len() } else { 1 }]
                    }));
                    let mut out = [0.0; ODD.len()];
                    family.densities(&args, log, &mut out);
                    results.push(out);
                }
                if let Some(law) = family.law(&parameters) {
                    let mut out = [0.0; ODD.len()];
                    law.densities(&ODD, log, &mut out);
                    results.extend([out, ODD.map(|x| law.density(x, log))]);
                }
                for (i, x) in ODD.into_iter().enumerate() {
                    let full = family.density(x, &parameters, log);
                    for result in &results {
                        let case = (family.name(), x, &parameters, log, full, result[i]);
                        assert!(is_close(full, result[i], 1e-12), "{case:?}");
                    }
                }
            }
        }
    }
}

/// The truths come from 60-digit arithmetic. Base R 4.2 is itself out by over 1e-12 at most of them.
#[test]
fn densities_stay_accurate_for_large_parameters() {
    let cases: [(&str, f64, &[f64], f64); 7] = [
        ("pois", 84620.0, &[85011.38], -7.494216483319475),
        ("pois", 106279.0, &[96863.42], -450.178769350769),
        ("pois", 1e9, &[1e9], -11.280571451761212),
        ("binom", 487274.0, &[487275.0, 0.999998], -1.0003284275374678),
        ("gamma", 361724.013, &[88343.72, 4.07037312], -9.569875303783991),
        ("beta", 0.9999631, &[83747.75, 6.871665], 8.530110633646101),
        ("f", 0.217152, &[89826.65, 5.74951885], -4.865003433525396),
    ];
    for (name, x, parameters, truth) in cases {
        let family = FAMILIES.iter().find(|family| family.name() == name).unwrap();
        let ours = family.density(x, parameters, true);
        assert!(is_close(truth, ours, 2e-14), "{name}: {ours} for {truth}");
    }
}

#[test]
fn slopes_agree_with_differences() {
    let laws = laws(&[0.3, 2.0, 7.0]).filter(|(family, ..)| family.has_density());
    for (family, parameters, law) in laws {
        let mut draws = [0.0; 9];
        law.fill(&mut stream(), &mut draws);
        draws.sort_by(f64::total_cmp);
        let args = [&draws[4..5], &parameters].concat();
        for wrt in 0..args.len() {
            let step = 1e-6 * args[wrt].abs();
            let moved = |by: f64| {
                let mut args = args.clone();
                args[wrt] += by;
                family.density(args[0], &args[1..], true)
            };
            let difference = (moved(step) - moved(-step)) / (2.0 * step);
            let mut slope = [0.0];
            assert!(family.log_density_slopes(
                &args.chunks(1).collect::<Vec<_>>(),
                wrt,
                &mut slope
            ));
            let case = (family.name(), &args, wrt, slope, difference);
            assert!(!difference.is_finite() || is_close(slope[0], difference, 1e-5), "{case:?}");
        }
    }
}
