//! [`Vector`] on each instruction set: one, two or four of pulp's registers.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use bytemuck::cast;
use pulp::Simd;

use super::{Lanes, Vector};

#[inline(never)]
fn apart<R>(part: impl FnOnce() -> R) -> R {
    part()
}

macro_rules! operator {
    ($name:ident, $trait:ident, $method:ident, $op:ident) => {
        impl $trait for $name {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each!(i => Self::simd().$op(self.0[i], other.0[i]))
            }
        }
    };
}

macro_rules! binary {
    ($($method:ident: $op:ident),*) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            each!(i => Self::simd().$op(self.0[i], other.0[i]))
        }
    )*};
}

macro_rules! shift {
    ($($method:ident: $op:ident),*) => {$(
        #[inline(always)]
        fn $method(self, by: u32) -> Self {
            let simd = Self::simd();
            each!(i => cast(simd.$op(cast(self.0[i]), simd.splat_u32s(by))))
        }
    )*};
}

/// Defines one vector type in a module of its own, where `each!` repeats an expression for
/// every register. `$fused` says whether the processor has a fused multiply-add.
macro_rules! registers {
    ($module:ident, $name:ident, $simd:ty, $token:expr, [$($index:literal)*], $fused:literal) => {
        pub(crate) use $module::$name;
        mod $module {
            use super::*;

            macro_rules! each {
                ($i:ident => $register:expr) => {
                    $name([$({ let $i: usize = $index; $register }),*])
                };
            }

            #[derive(Clone, Copy)]
            pub(crate) struct $name([<$simd as Simd>::f64s; [$($index),*].len()]);

            impl $name {
                #[inline(always)]
                fn simd() -> $simd {
                    $token
                }
            }

            operator!($name, Add, add, add_f64s);
            operator!($name, Sub, sub, sub_f64s);
            operator!($name, Mul, mul, mul_f64s);
            operator!($name, Div, div, div_f64s);

            impl Neg for $name {
                type Output = Self;
                #[inline(always)]
                fn neg(self) -> Self {
                    self.xor(Self::splat(-0.0))
                }
            }

            impl AddAssign for $name {
                #[inline(always)]
                fn add_assign(&mut self, other: Self) {
                    *self = *self + other;
                }
            }

            impl SubAssign for $name {
                #[inline(always)]
                fn sub_assign(&mut self, other: Self) {
                    *self = *self - other;
                }
            }

            impl Vector for $name {
                binary!(min: min_f64s, max: max_f64s, and: and_f64s, or: or_f64s, xor: xor_f64s);
                shift!(shl_words: wrapping_dyn_shl_u32s, shr_words: wrapping_dyn_shr_u32s);

                #[inline(always)]
                fn enter<R>(kernel: impl FnOnce() -> R) -> R {
                    Simd::vectorize(Self::simd(), kernel)
                }

                #[inline(always)]
                fn shared<R>(part: impl FnOnce() -> R) -> R {
                    if $fused { part() } else { apart(part) }
                }

                #[inline(always)]
                fn splat(value: f64) -> Self {
                    each!(_i => Self::simd().splat_f64s(value))
                }

                #[inline(always)]
                fn load(lanes: &Lanes) -> Self {
                    Self(cast(*lanes))
                }

                #[inline(always)]
                fn lanes(self) -> Lanes {
                    cast(self.0)
                }

                #[inline(always)]
                fn mul_add(self, factor: Self, term: Self) -> Self {
                    if $fused {
                        each!(i => Self::simd().mul_add_f64s(self.0[i], factor.0[i], term.0[i]))
                    } else {
                        self * factor + term
                    }
                }

                #[inline(always)]
                fn neg_mul_add(self, factor: Self, term: Self) -> Self {
                    if $fused {
                        let simd = Self::simd();
                        each!(i => simd.negate_mul_add_f64s(self.0[i], factor.0[i], term.0[i]))
                    } else {
                        term - self * factor
                    }
                }

                #[inline(always)]
                fn sqrt(self) -> Self {
                    each!(i => Self::simd().sqrt_f64s(self.0[i]))
                }

                #[inline(always)]
                fn if_below(self, other: Self, then: Self, otherwise: Self) -> Self {
                    let simd = Self::simd();
                    each!(i => {
                        let below = simd.less_than_f64s(self.0[i], other.0[i]);
                        simd.select_f64s(below, then.0[i], otherwise.0[i])
                    })
                }

                #[inline(always)]
                fn add_words(self, other: Self) -> Self {
                    each!(i => cast(Self::simd().add_u32s(cast(self.0[i]), cast(other.0[i]))))
                }
            }
        }
    };
}

// SAFETY (each `new_unchecked`): these types are named only by `dispatch!`, in the arm of an
// `Isa` that `Isa::available` found on this processor.
#[cfg(target_arch = "x86_64")]
registers!(avx512, Avx512, pulp::x86::V4, unsafe { pulp::x86::V4::new_unchecked() }, [0], true);
#[cfg(target_arch = "x86_64")]
registers!(avx2, Avx2, pulp::x86::V3, unsafe { pulp::x86::V3::new_unchecked() }, [0 1], true);
#[cfg(target_arch = "aarch64")]
registers!(neon, Neon, pulp::aarch64::Neon, unsafe { pulp::aarch64::Neon::new_unchecked() }, [0 1 2 3], true);
registers!(portable, Portable, pulp::Scalar512b, pulp::Scalar512b, [0], false);
