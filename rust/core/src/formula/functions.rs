//! Arithmetic on each pixel by itself. A truth value is 1 or 0.

use multiversion::multiversion;

use crate::fast;

/// A function of one, two or three values, named as in NumPy.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Function {
    Abs,
    Sqrt,
    Exp,
    Log,
    Sin,
    Cos,
    Rint,
    Add,
    Subtract,
    Multiply,
    Divide,
    Minimum,
    Maximum,
    Less,
    Copysign,
    Arctan2,
    Where,
}

impl Function {
    /// How many values it takes.
    pub fn arity(self) -> usize {
        use Function::*;
        match self {
            Abs | Sqrt | Exp | Log | Sin | Cos | Rint => 1,
            Where => 3,
            _ => 2,
        }
    }
}

/// The arguments that the function does not take are not read.
#[multiversion(targets("x86_64+avx2+fma"))]
pub(super) fn apply(function: Function, arguments: [&[f32]; 3], output: &mut [f32]) {
    use Function::*;
    let (x, y) = (arguments, output);
    match function {
        Abs => each(x, y, |a, _, _| a.abs()),
        Sqrt => each(x, y, |a, _, _| a.sqrt()),
        Exp => each(x, y, |a, _, _| fast::exp(a)),
        Log => each(x, y, |a, _, _| fast::ln(a)),
        Sin => each(x, y, |a, _, _| fast::sin(fast::wrap(a))),
        Cos => each(x, y, |a, _, _| fast::cos(fast::wrap(a))),
        Rint => each(x, y, |a, _, _| a.round_ties_even()),
        Add => each(x, y, |a, b, _| a + b),
        Subtract => each(x, y, |a, b, _| a - b),
        Multiply => each(x, y, |a, b, _| a * b),
        Divide => each(x, y, |a, b, _| a / b),
        Minimum => each(x, y, |a, b, _| if b < a { b } else { a }),
        Maximum => each(x, y, |a, b, _| if b > a { b } else { a }),
        Less => each(x, y, |a, b, _| f32::from(a < b)),
        Copysign => each(x, y, |a, b, _| a.copysign(b)),
        Arctan2 => each(x, y, |a, b, _| fast::atan2(a, b)),
        Where => each(x, y, |a, b, c| if a != 0.0 { b } else { c }),
    }
}

#[inline(always)]
fn each([a, b, c]: [&[f32]; 3], output: &mut [f32], function: impl Fn(f32, f32, f32) -> f32) {
    let count = output.len();
    let (a, b, c) = (&a[..count], &b[..count], &c[..count]);
    for at in 0..count {
        output[at] = function(a[at], b[at], c[at]);
    }
}
