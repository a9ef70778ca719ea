//! Unwraps a small image by the sparse MRF of Zhou and others: `cargo run --example unwrap`.

use std::f32::consts::TAU;

use fringecut_core::cycles::{Growth, Mesh, Phases, Solver};
use fringecut_core::{Result, Stop};

const ROWS: usize = 16;
const COLS: usize = 64;

fn hill(row: usize, col: usize) -> f32 {
    20.0 * (-(row as f32 - 8.0).powi(2) / 150.0 - (col as f32 - 24.0).powi(2) / 400.0).exp()
}

/// Repeatable noise from -0.5 to 0.5.
fn noise(pixel: usize) -> f32 {
    ((pixel * pixel).wrapping_mul(2_654_435_761) % 1000) as f32 / 1000.0 - 0.5
}

fn main() -> Result<()> {
    // The interferogram: fringes with a little noise, and a river of pure noise.
    let in_river = |pixel: usize| (50..54).contains(&(pixel % COLS));
    let truth = |pixel: usize| hill(pixel / COLS, pixel % COLS);
    let measured = |pixel| truth(pixel) + noise(pixel) * if in_river(pixel) { TAU } else { 1.0 };
    let wrapped: Vec<f32> = (0..ROWS * COLS).map(|pixel| measured(pixel).rem_euclid(TAU)).collect();
    let coherence: Vec<f32> =
        (0..ROWS * COLS).map(|pixel| if in_river(pixel) { 0.1 } else { 0.8 }).collect();

    // The coherent pixels are triangulated, and their Delaunay-edge energy is minimised.
    let kept: Vec<usize> = (0..ROWS * COLS).filter(|&pixel| coherence[pixel] > 0.3).collect();
    let points: Vec<_> = kept.iter().map(|at| [(at % COLS) as f64, (at / COLS) as f64]).collect();
    let phases: Vec<_> = kept.iter().map(|&pixel| wrapped[pixel]).collect();
    let weights: Vec<_> = kept.iter().map(|&pixel| coherence[pixel]).collect();
    let stop = Stop::default();
    let mesh = Mesh::scattered(&points, &stop)?;
    let energy = Phases { phases: &phases, weights: &weights, growth: Growth::linear() };
    let cycles = energy.unwrap_mesh(&mesh, Solver::Cut, &stop)?;

    // The whole image may be off by a constant number of cycles, so it is tied to its first pixel.
    let offset = ((truth(kept[0]) - phases[0]) / TAU).round() as i32 - cycles[0];
    let mut picture = vec!['~'; ROWS * COLS];
    for (&pixel, &cycle) in kept.iter().zip(&cycles) {
        let unwrapped = wrapped[pixel] + TAU * (cycle + offset) as f32;
        assert!((unwrapped - truth(pixel)).abs() < 1.0, "pixel {pixel} is on a wrong cycle");
        picture[pixel] = char::from_digit((cycle + offset) as u32, 10).unwrap_or('-');
    }
    println!("The whole cycles that were added to each pixel:");
    picture.chunks(COLS).for_each(|row| println!("{}", String::from_iter(row)));
    Ok(())
}
