//! Each kernel against the plain loop that it stands for, at lengths on both sides of its strides.

use super::reduce::{Sum, add_columns, add_dots, dot, has_nan};
use super::{exp, exp_one, ln, ln_1p, ln_1p_one, ln_one, map, trigonometry};
use crate::testing::check_property;
use proptest::collection::vec;
use proptest::prelude::*;

/// Mostly ordinary numbers, with now and then any bits at all.
fn doubles() -> impl Strategy<Value = Vec<f64>> {
    let odd = prop_oneof![any::<u64>().prop_map(f64::from_bits), Just(0.0), Just(f64::INFINITY)];
    vec(prop_oneof![150 => 1e-3..50.0f64, 1 => -800.0..800.0f64, 1 => odd], 0..400)
}

/// Whole numbers, whose sums and products are exact in any order.
fn wholes(len: usize) -> impl Strategy<Value = Vec<f64>> {
    vec((-1000..1000).prop_map(f64::from), len)
}

#[track_caller]
fn assert_same(found: &[f64], expected: impl Iterator<Item = f64>) {
    let bits = |x: f64| if x.is_nan() { u64::MAX } else { x.to_bits() };
    assert!(found.iter().copied().map(bits).eq(expected.map(bits)));
}

#[test]
fn elementary_kernels_give_the_bits_of_their_scalar_forms() {
    check_property(doubles(), |xs| {
        let check = |kernel: fn(&mut [f64]), scalar: fn(f64) -> f64| {
            let mut values = xs.clone();
            kernel(&mut values);
            assert_same(&values, xs.iter().copied().map(scalar));
        };
        check(exp, exp_one);
        check(ln, ln_one);
        check(ln_1p, ln_1p_one);
        assert_eq!(has_nan(&xs), xs.iter().any(|x| x.is_nan()));
    });
}

#[test]
fn sines_and_cosines_are_within_two_units_of_the_last_place() {
    check_property(doubles(), |xs| {
        let check = |kernel: fn(&mut [f64]), peer: fn(f64) -> f64| {
            let mut values = xs.clone();
            kernel(&mut values);
            for (found, truth) in values.into_iter().zip(xs.iter().copied().map(peer)) {
                let is_close = (found - truth).abs() <= 2.0 * f64::EPSILON * truth.abs();
                assert!(is_close || (found.is_nan() && truth.is_nan()), "{found} for {truth}");
            }
        };
        check(trigonometry::sin, f64::sin);
        check(trigonometry::cos, f64::cos);
    });
}

#[test]
fn maps_recycle_arguments_of_length_one() {
    let columns = |len| ([wholes(len), wholes(len), wholes(len)], any::<[bool; 2]>());
    check_property((1..70usize).prop_flat_map(columns), |([a, b, c], is_single)| {
        let [a, b] = [(&a, is_single[0]), (&b, is_single[1])]
            .map(|(column, is_single)| if is_single { &column[..1] } else { column });
        let at = |column: &[f64], i: usize| column[i % column.len()];
        let mut out = vec![0.0; c.len()];
        map::map2(a, b, &mut out, |a, b| a - 2.0 * b);
        assert_same(&out, (0..c.len()).map(|i| at(a, i) - 2.0 * at(b, i)));
        map::map3(&[a, b, &c], &mut out, |a, b, c| a - b * c);
        assert_same(&out, (0..c.len()).map(|i| at(a, i) - at(b, i) * c[i]));
    });
}

#[test]
fn a_compensated_sum_is_the_exact_sum_rounded() {
    // Any one term fits a double, but their sums do not.
    check_property(vec(-(1i64 << 53)..1 << 53, 0..300), |terms| {
        let doubles: Vec<f64> = terms.iter().map(|&term| term as f64).collect();
        assert_eq!(Sum::of(&doubles).total(), terms.iter().sum::<i64>() as f64);
    });
}

#[test]
fn products_with_a_matrix_are_the_plain_sums() {
    let operands = |(rows, columns)| (wholes(rows * columns), wholes(rows), wholes(columns));
    check_property((1..40usize, 1..12usize).prop_flat_map(operands), |(matrix, left, right)| {
        let entry = |i: usize, j: usize| matrix[i + left.len() * j];
        let column_dot = |j| (0..left.len()).map(|i| entry(i, j) * left[i]).sum::<f64>();
        let row_dot = |i| (0..right.len()).map(|j| entry(i, j) * right[j]).sum::<f64>();
        assert_eq!(dot(&matrix[..left.len()], &left), column_dot(0));
        let (mut by_column, mut by_row) = (right.clone(), left.clone());
        add_dots(&matrix, &left, &mut by_column);
        assert!((0..right.len()).all(|j| by_column[j] == right[j] + column_dot(j)));
        add_columns(&matrix, &right, &mut by_row);
        assert!((0..left.len()).all(|i| by_row[i] == left[i] + row_dot(i)));
    });
}
