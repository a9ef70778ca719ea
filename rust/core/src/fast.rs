//! Elementary functions without branches or calls, so that loops over them vectorise.
//!
//! Each is a short polynomial on a reduced range.

use std::f32::consts::{FRAC_PI_2, LN_2, PI, TAU};

/// Adding this to a float below 2^22 leaves the nearest integer in its low bits.
const ROUNDER: f32 = 12_582_912.0;

/// The nearest integer to `x`, for `|x| < 2^22`.
#[inline(always)]
pub fn round(x: f32) -> i32 {
    ((x + ROUNDER).to_bits() as i32).wrapping_sub(ROUNDER.to_bits() as i32)
}

/// The phase brought into `[-pi, pi]` by whole cycles, for `|phase| < 2^24`.
#[inline(always)]
pub fn wrap(phase: f32) -> f32 {
    phase - TAU * ((phase * (1.0 / TAU) + ROUNDER) - ROUNDER)
}

#[inline(always)]
fn polynomial<const N: usize>(x: f32, coefficients: [f32; N]) -> f32 {
    coefficients[..N - 1].iter().rev().fold(coefficients[N - 1], |sum, &c| sum * x + c)
}

/// The angle of `(x, y)` to within 1e-6; zero at the origin.
#[inline(always)]
pub fn atan2(y: f32, x: f32) -> f32 {
    let (low, high) = if y.abs() < x.abs() { (y.abs(), x.abs()) } else { (x.abs(), y.abs()) };
    let t = if high > 0.0 { low / high } else { 0.0 };
    let odd = [
        0.999_996_1,
        -0.333_173_7,
        0.198_078_16,
        -0.132_333_43,
        0.079_623_68,
        -0.033_604_22,
        0.006_811_793,
    ];
    let angle = t * polynomial(t * t, odd);
    let angle = if y.abs() > x.abs() { FRAC_PI_2 - angle } else { angle };
    (if x < 0.0 { PI - angle } else { angle }).copysign(y)
}

/// The sine of an angle in `[-pi, pi]`, to within 2e-4.
#[inline(always)]
pub fn sin(angle: f32) -> f32 {
    let size = angle.abs();
    let x = if size > FRAC_PI_2 { PI - size } else { size };
    (x * polynomial(x * x, [1.0, -0.166_05, 0.007_61])).copysign(angle)
}

/// The cosine of an angle in `[-pi, pi]`, to within 2e-4.
#[inline(always)]
pub fn cos(angle: f32) -> f32 {
    sin(FRAC_PI_2 - angle.abs())
}

/// The logarithm of a positive, normal number, to within 3e-5.
#[inline(always)]
pub fn ln(x: f32) -> f32 {
    let bits = x.to_bits() as i32;
    // The mantissa is taken between sqrt(1/2) and sqrt(2), where the series is short.
    let exponent = bits.wrapping_sub(0x3f35_04f3) >> 23;
    let mantissa = f32::from_bits(bits.wrapping_sub(exponent << 23) as u32);
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    exponent as f32 * LN_2 + s * polynomial(s * s, [2.0, 0.666_556, 0.412_02])
}

/// `e^x` to within 1e-5 of itself, for `|x| <= 87`. Beyond that it stays level.
#[inline(always)]
pub fn exp(x: f32) -> f32 {
    let x = clamp(x, -87.0, 87.0);
    let doublings = round(x * (1.0 / LN_2));
    let rest = x - doublings as f32 * LN_2;
    let series = polynomial(rest, [1.0, 1.0, 1.0 / 2.0, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0]);
    series * f32::from_bits(((doublings + 127) as u32) << 23)
}

/// `x` held between two bounds; NaN gives the lower.
#[inline(always)]
pub fn clamp(x: f32, low: f32, high: f32) -> f32 {
    let x = if x > low { x } else { low };
    if x < high { x } else { high }
}

#[cfg(test)]
mod tests {
    #[test]
    fn they_match_the_standard_library() {
        for step in -3141..=3141 {
            let angle = step as f32 / 1000.0;
            assert!((super::atan2(3.0 * angle.sin(), 3.0 * angle.cos()) - angle).abs() < 1e-6);
            assert!((super::sin(angle) - angle.sin()).abs() < 2e-4);
            assert!((super::cos(angle) - angle.cos()).abs() < 2e-4);
            assert!((super::ln((20.0 * angle).exp()) - 20.0 * angle).abs() < 3e-5);
            assert!((super::exp(20.0 * angle) / (20.0 * angle).exp() - 1.0).abs() < 1e-5);
            assert_eq!(super::round(7.0 * angle), (7.0 * angle).round_ties_even() as i32);
        }
    }
}
