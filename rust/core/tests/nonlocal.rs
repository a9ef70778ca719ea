//! Non-local means against closed forms, and against plain means over a disc.

mod support;

use fringecut_core::Stop;
use fringecut_core::nonlocal::{KERNEL_BINS, Kernel, PreEstimate, Search, dissimilarities};
use proptest::collection::vec;
use proptest::prelude::*;

const ROWS: usize = 20;
const COLS: usize = 41;
const PIXELS: usize = ROWS * COLS;

proptest! {
    #![proptest_config(support::seeded(10))]
    #[test]
    fn dissimilarities_are_ratios_of_determinants(
        powers in vec(1.5..9.0f32, 2 * PIXELS),
        crossed in vec(-1.0..1.0f32, 2 * PIXELS),
        offset in [0..4usize, 0..6usize],
    ) {
        let matrices = [&powers[..PIXELS], &crossed, &powers[PIXELS..]].concat();
        let compared = PreEstimate { matrices: &matrices, gains: &[1.0; PIXELS], kernels: vec![] };
        let found = dissimilarities([ROWS, COLS], 2, &compared, offset, &Stop::default())?;
        let log_det = |p: usize, q: usize| {
            let mean = |plane| (matrices[plane * PIXELS + p] + matrices[plane * PIXELS + q]) / 2.0;
            let [a, real, imaginary, b] = [0usize, 1, 2, 3].map(mean);
            (a * b - real * real - imaginary * imaginary).ln()
        };
        for (p, &found) in found.iter().enumerate() {
            let q = p + offset[0] * COLS + offset[1];
            let expected = match p / COLS + offset[0] < ROWS && p % COLS + offset[1] < COLS {
                true => 2.0 * log_det(p, q) - log_det(p, p) - log_det(q, q),
                false => 1.0,
            };
            prop_assert!((found - expected).abs() < 2e-3, "{found} against {expected}");
        }
    }

    #[test]
    fn each_pixel_gets_the_mean_of_the_widest_disc_on_its_side_of_an_edge(
        samples in vec(1.0..2.0f32, PIXELS),
        edge in 5..COLS - 5,
    ) {
        let left = |pixel: usize| pixel % COLS < edge;
        let matrices: Vec<f32> = (0..PIXELS).map(|p| if left(p) { 1.0 } else { 100.0 }).collect();
        // Across the edge the dissimilarity is 3.2, and elsewhere 0.
        let weights: [f32; KERNEL_BINS] = std::array::from_fn(|bin| f32::from(bin < 64));
        let kernels = vec![Kernel { bins_per_unit: 64.0, weights: &weights }];
        let compared = PreEstimate { matrices: &matrices, gains: &[1.0; PIXELS], kernels };
        let search = Search {
            shape: [ROWS, COLS],
            order: 1,
            samples: &samples,
            // The samples vary less than speckle of one look does, so no bias is taken out.
            looks: 1.0,
            pre_estimates: vec![compared],
            patches: &[1],
            radii: &[1, 3],
        };
        let found = search.estimate(&Stop::default())?;
        for p in 0..PIXELS {
            // A disc of radius r holds the squared distances up to r (r + 1).
            let apart = |q: usize| [(p / COLS).abs_diff(q / COLS), (p % COLS).abs_diff(q % COLS)];
            let near = |q: usize| apart(q)[0].pow(2) + apart(q)[1].pow(2) <= 12;
            let alike = (0..PIXELS).filter(|&q| near(q) && left(q) == left(p));
            let alike: Vec<f32> = alike.map(|q| samples[q]).collect();
            let count = alike.len() as f32;
            prop_assert!((found[p] - alike.iter().sum::<f32>() / count).abs() < 1e-4);
            prop_assert!((found[PIXELS + p] - count).abs() < 1e-2);
        }
    }
}
