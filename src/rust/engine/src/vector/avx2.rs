//! The kernels that the compiler does not vectorise well by itself. Each has a plain twin beside
//! its caller, and does nothing where the processor lacks AVX2.

/// Eight steps of eight xoshiro256++ generators, whose `state[i]` holds word `i` of each.
#[inline]
pub fn xoshiro(state: &mut [[u64; 8]; 4], words: &mut [u64; 64]) -> Option<()> {
    #[cfg(target_arch = "x86_64")]
    if super::uses_avx2() {
        // SAFETY: the processor was found to have AVX2.
        unsafe { x86::xoshiro(state, words) };
        return Some(());
    }
    let _ = (state, words);
    None
}

/// The ziggurat's first try at each word. Bit `i` of the result is set if try `i` failed.
#[inline]
pub fn ziggurat(
    widths: &[f64; 1025],
    is_signed: bool,
    words: &[u64; 64],
    out: &mut [f64; 64],
) -> Option<u64> {
    #[cfg(target_arch = "x86_64")]
    if super::uses_avx2() {
        // SAFETY: the processor was found to have AVX2.
        return Some(unsafe { x86::ziggurat(widths, is_signed, words, out) });
    }
    let _ = (widths, is_signed, words, out);
    None
}

/// For each column, the sums of every eighth product with `vector`, over its whole eights.
#[inline]
pub fn four_dots(columns: [&[f64]; 4], vector: &[f64]) -> Option<[[f64; 8]; 4]> {
    #[cfg(target_arch = "x86_64")]
    if super::uses_avx2() {
        // SAFETY: the processor was found to have AVX2.
        return Some(unsafe { x86::four_dots(columns, vector) });
    }
    let _ = (columns, vector);
    None
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    #[target_feature(enable = "avx2")]
    pub unsafe fn four_dots(columns: [&[f64]; 4], vector: &[f64]) -> [[f64; 8]; 4] {
        assert!(columns.iter().all(|column| column.len() == vector.len()));
        // SAFETY: every load is of four values inside `vector` or a column as long, and needs no
        // alignment. Two registers have the size of eight doubles, and any bits are a double.
        unsafe {
            let mut sums = [[_mm256_setzero_pd(); 2]; 4];
            for eight in 0..vector.len() / 8 {
                for half in 0..2 {
                    let at = 8 * eight + 4 * half;
                    let weights = _mm256_loadu_pd(vector.as_ptr().add(at));
                    for (sum, column) in sums.iter_mut().zip(&columns) {
                        let part = _mm256_loadu_pd(column.as_ptr().add(at));
                        sum[half] = _mm256_add_pd(sum[half], _mm256_mul_pd(part, weights));
                    }
                }
            }
            std::mem::transmute::<[[__m256d; 2]; 4], [[f64; 8]; 4]>(sums)
        }
    }

    #[target_feature(enable = "avx2")]
    pub unsafe fn xoshiro(state: &mut [[u64; 8]; 4], words: &mut [u64; 64]) {
        // SAFETY: every load and store is of four words inside its array, and needs no alignment.
        unsafe {
            let (state, words) = (state.as_mut_ptr().cast::<__m256i>(), words.as_mut_ptr());
            let mut halves = [[_mm256_setzero_si256(); 4]; 2];
            for i in 0..8 {
                halves[i % 2][i / 2] = _mm256_loadu_si256(state.add(i));
            }
            for row in 0..8 {
                for (half, [a, b, c, d]) in halves.iter_mut().enumerate() {
                    let sum = _mm256_add_epi64(*a, *d);
                    let sum =
                        _mm256_or_si256(_mm256_slli_epi64(sum, 23), _mm256_srli_epi64(sum, 41));
                    let at = words.add(8 * row + 4 * half);
                    _mm256_storeu_si256(at.cast(), _mm256_add_epi64(sum, *a));
                    let shifted = _mm256_slli_epi64(*b, 17);
                    (*c, *d) = (_mm256_xor_si256(*c, *a), _mm256_xor_si256(*d, *b));
                    (*b, *a) = (_mm256_xor_si256(*b, *c), _mm256_xor_si256(*a, *d));
                    *c = _mm256_xor_si256(*c, shifted);
                    *d = _mm256_or_si256(_mm256_slli_epi64(*d, 45), _mm256_srli_epi64(*d, 19));
                }
            }
            for i in 0..8 {
                _mm256_storeu_si256(state.add(i), halves[i % 2][i / 2]);
            }
        }
    }

    #[target_feature(enable = "avx2")]
    pub unsafe fn ziggurat(
        widths: &[f64; 1025],
        is_signed: bool,
        words: &[u64; 64],
        out: &mut [f64; 64],
    ) -> u64 {
        // SAFETY: a layer is below 1024, so it and the next are in `widths`. Other loads and
        // stores are of four values inside their arrays. None needs alignment.
        unsafe {
            let one = _mm256_castpd_si256(_mm256_set1_pd(1.0));
            let almost_one = _mm256_set1_pd(1.0 - f64::EPSILON / 2.0);
            let sign_bit = _mm256_set1_epi64x(if is_signed { i64::MIN } else { 0 });
            let layer = |i: usize| widths.as_ptr().add(words[i] as usize % 1024);
            let mut failed = 0;
            for i in (0..16).rev() {
                let i = 4 * i;
                // Loading each width with the next is faster than two gathers.
                let even = _mm256_loadu2_m128d(layer(i + 2), layer(i));
                let odd = _mm256_loadu2_m128d(layer(i + 3), layer(i + 1));
                let bits = _mm256_loadu_si256(words.as_ptr().add(i).cast());
                let above_one =
                    _mm256_castsi256_pd(_mm256_or_si256(_mm256_srli_epi64(bits, 12), one));
                let x = _mm256_mul_pd(
                    _mm256_sub_pd(above_one, almost_one),
                    _mm256_unpacklo_pd(even, odd),
                );
                let is_outside = _mm256_cmp_pd(x, _mm256_unpackhi_pd(even, odd), _CMP_GE_OQ);
                failed = failed << 4 | _mm256_movemask_pd(is_outside) as u64;
                let sign = _mm256_and_si256(_mm256_slli_epi64(bits, 53), sign_bit);
                _mm256_storeu_pd(
                    out.as_mut_ptr().add(i),
                    _mm256_or_pd(x, _mm256_castsi256_pd(sign)),
                );
            }
            failed
        }
    }
}
