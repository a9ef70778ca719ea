//! A lower bound on the energy.
//!
//! Split each cost between a site's row and its column. The rows and the columns are then chains,
//! each minimised exactly, and the sum of their minima is a bound whatever the split. Converged
//! messages give the split that makes it tight.

use rayon::prelude::*;

use super::field::Field;
use super::messages::{LANES, Messages};
use crate::error::{Result, Stop};
use crate::memory::{guarded, par_collected};

/// Ten times the sweeps that choose the labels: the bound converges more slowly than they do.
const SWEEPS: usize = 40;

impl Field<'_> {
    /// A number that no labelling's energy is below. `messages` must be this field's.
    pub fn lower_bound(&self, messages: &mut Messages, stop: &Stop) -> Result<f64> {
        guarded(|| {
            let ([rows, cols], scale, labels) =
                (messages.shape, messages.scale, self.costs.labels());
            let row_share = messages.observe(SWEEPS, stop, labels, |step, write| {
                let mut share = vec![0i16; labels];
                for lane in 0..LANES {
                    for (label, share) in share.iter_mut().enumerate() {
                        *share = step.beliefs[label][lane] / 2
                            - step.left[label][lane]
                            - step.right[label][lane];
                    }
                    write(lane, &share);
                }
            })?;
            let chain = |index: usize| -> Result<f64> {
                stop.check()?;
                let is_row = index < rows;
                let (first, stride, length) =
                    if is_row { (index * cols, 1, cols) } else { (index - rows, cols, rows) };
                let (mut best, mut costs) = (vec![0.0; labels], vec![0; labels]);
                for site in (first..).step_by(stride).take(length) {
                    if site > first {
                        let edge = site - stride + if is_row { rows * cols } else { 0 };
                        spread(&mut best, self.weight(edge) as f64);
                    }
                    if !is_row {
                        self.costs.fill(site, 0, &mut costs);
                    }
                    for ((best, &cost), &share) in
                        best.iter_mut().zip(&costs).zip(&row_share[site * labels..])
                    {
                        let share = f64::from(share) / scale;
                        *best += if is_row { share } else { f64::from(cost) - share };
                    }
                }
                Ok(best.into_iter().fold(f64::INFINITY, f64::min))
            };
            par_collected((0..rows + cols).into_par_iter().map(chain)).into_iter().sum()
        })
    }
}

/// Lets each label be reached from any other at `weight` a step.
fn spread(best: &mut [f64], weight: f64) {
    for label in 1..best.len() {
        best[label] = best[label].min(best[label - 1] + weight);
    }
    for label in (1..best.len()).rev() {
        best[label - 1] = best[label - 1].min(best[label] + weight);
    }
}
