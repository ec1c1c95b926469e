//! Elementary functions on vectors, each accurate to about 1e-14.

use std::f64::consts::{LN_2, LOG2_E};

use super::Vector;

/// Adding this puts a whole number in the low bits of a double's upper word, with the bias of
/// an exponent field.
const BIASED_WORD: f64 = 1_048_576.0 + 1023.0;
const EXPONENT_BITS: u64 = 0x7ff << 52;
const FRACTION_BITS: u64 = (1 << 52) - 1;

/// The polynomial with these coefficients, constant term first. Its even and odd halves run
/// side by side, which halves the chain of dependent instructions.
#[inline(always)]
pub fn polynomial<V: Vector, const N: usize>(x: V, coefficients: &[f64; N]) -> V {
    let square = x * x;
    let mut last = V::splat(coefficients[N - 1]);
    let mut other = V::splat(coefficients[N - 2]);
    for i in (0..N - 2).rev() {
        (last, other) = (other, last.mul_add(square, V::splat(coefficients[i])));
    }
    last.mul_add(x, other)
}

/// The exponential. Arguments are clamped to [-700, 700], so the result is finite and positive.
#[inline(always)]
pub fn exp<V: Vector>(x: V) -> V {
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    const TAYLOR: [f64; 12] = {
        let mut terms = [1.0; 12];
        let mut i = 1;
        while i < 12 {
            terms[i] = terms[i - 1] / i as f64;
            i += 1;
        }
        terms
    };
    V::shared(
        #[inline(always)]
        || {
            let x = x.max(V::splat(-700.0)).min(V::splat(700.0));
            let twos = x.mul_add(V::splat(LOG2_E), V::splat(ROUNDER)) - V::splat(ROUNDER);
            let rest = twos.neg_mul_add(V::splat(LN_2), x);
            polynomial(rest, &TAYLOR) * (twos + V::splat(BIASED_WORD)).shl_words(20)
        },
    )
}

/// The binary exponent of positive numbers.
#[inline(always)]
fn exponent<V: Vector>(x: V) -> V {
    let field = x.and(V::from_bits(EXPONENT_BITS)).shr_words(20);
    field.or(V::splat(1_048_576.0)) - V::splat(BIASED_WORD)
}

/// The natural logarithm of positive, finite, normal numbers. Others give a meaningless result.
#[inline(always)]
pub fn ln<V: Vector>(x: V) -> V {
    const ROOT_HALF: u64 = 0x3fe6_a09e << 32;
    const ATANH: [f64; 9] = {
        let mut terms = [0.0; 9];
        let mut i = 0;
        while i < 9 {
            terms[i] = 2.0 / (2 * i + 1) as f64;
            i += 1;
        }
        terms
    };
    V::shared(
        #[inline(always)]
        || {
            // x = 2^k m, with m between the square roots of 1/2 and 2.
            let shifted = x.add_words(V::from_bits(1.0_f64.to_bits() - ROOT_HALF));
            let fraction = shifted.and(V::from_bits(FRACTION_BITS));
            let m = fraction.add_words(V::from_bits(ROOT_HALF));
            let s = (m - V::one()) / (m + V::one());
            exponent(shifted).mul_add(V::splat(LN_2), s * polynomial(s * s, &ATANH))
        },
    )
}

/// `ln(1 + exp(x))`. Adding back what the sum rounds away keeps it accurate, and above zero, for
/// very negative `x`.
#[inline(always)]
pub fn softplus<V: Vector>(x: V) -> V {
    let small = exp(-x.abs());
    let sum = V::one() + small;
    x.max(V::zero()) + (ln(sum) + (small - (sum - V::one())))
}

/// A sum of logarithms kept as a product, so that only one logarithm is ever taken.
#[derive(Clone, Copy)]
pub struct LogProduct<V> {
    fraction: V,
    twos: V,
}

impl<V: Vector> LogProduct<V> {
    #[inline(always)]
    pub fn empty() -> Self {
        Self { fraction: V::one(), twos: V::zero() }
    }

    /// Adds `ln(factor)`, for a positive and finite factor.
    #[inline(always)]
    pub fn include(&mut self, factor: V) {
        let product = self.fraction * factor;
        self.twos += exponent(product);
        self.fraction = product.and(V::from_bits(FRACTION_BITS)).or(V::one());
    }

    /// Each lane's sum over everything included.
    #[inline(always)]
    pub fn by_lane(self) -> V {
        self.twos.mul_add(V::splat(LN_2), ln(self.fraction))
    }

    /// The sum over everything included and over the lanes.
    #[inline(always)]
    pub fn sum(self) -> f64 {
        let x = self.fraction.lanes().0;
        let product = ((x[0] * x[4]) * (x[2] * x[6])) * ((x[1] * x[5]) * (x[3] * x[7]));
        product.ln() + LN_2 * self.twos.sum()
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::dispatch;
    use crate::random::stream;
    use crate::simd::{Isa, Lanes};

    #[test]
    fn every_instruction_set_agrees_with_the_standard_library() {
        let mut rng = stream(1, 0, 0);
        for isa in Isa::available() {
            for round in 0..3000 {
                let reach = [1e-3, 1.0, 20.0, 690.0][round % 4];
                let x = Lanes(std::array::from_fn(|_| rng.random_range(-reach..reach)));
                let positive = Lanes(x.0.map(f64::exp));
                let (exps, logs, soft, total) = dispatch!(isa, V => {
                    let mut product = LogProduct::empty();
                    product.include(V::load(&positive));
                    product.include(V::load(&positive));
                    let (x, logs) = (V::load(&x), ln(V::load(&positive)));
                    (exp(x).lanes(), logs.lanes(), softplus(x).lanes(), product.sum())
                });
                for i in 0..8 {
                    let error = 2e-14 + 3e-16 * reach;
                    assert!((exps.0[i] / positive.0[i] - 1.0).abs() < error, "{isa:?}");
                    assert!((logs.0[i] - positive.0[i].ln()).abs() < error, "{isa:?}");
                    assert!((soft.0[i] / positive.0[i].ln_1p() - 1.0).abs() < error, "{isa:?}");
                }
                assert!((total - 2.0 * x.0.iter().sum::<f64>()).abs() < 1e-11);
            }
        }
    }

    #[test]
    fn the_exponential_stays_finite_and_positive() {
        let x = Lanes([f64::MIN, -1e9, -800.0, 0.0, 710.0, 1e9, f64::MAX, f64::INFINITY]);
        for isa in Isa::available() {
            let result = dispatch!(isa, V => exp(V::load(&x)).lanes());
            assert!(result.0.iter().all(|&y| y.is_finite() && y > 0.0));
        }
    }
}
