//! Non-local means of Hermitian matrices, with the search that keeps the most samples chosen pixel
//! by pixel (Deledalle, Denis, Tupin, Reigber and Jäger, "NL-SAR", IEEE TGRS 53(4), 2015).
//!
//! A matrix image of order `n` is `n * n` real planes. Plane `a * n + b` holds the real part of
//! entry `(a, b)` for `a <= b`, and plane `b * n + a` its imaginary part.

mod compare;
mod gather;
mod tile;
mod weigh;

use rayon::prelude::*;

use crate::error::{Error, Result, Stop, check_length, check_range, check_shape};
use crate::memory::{guarded, zeros};
use compare::Comparer;
use gather::Gatherer;
use tile::{Place, RUN, Tile};

/// The largest order of matrix.
pub const MAX_ORDER: usize = 32;
/// The largest search radius plus half the largest patch.
pub const MAX_REACH: usize = 24;
/// Entries in a table of weights. The last is for all larger dissimilarities, and counts as zero.
pub const KERNEL_BINS: usize = 512;

/// The weight that a patch's summed dissimilarity gives.
#[derive(Debug, Clone, Copy)]
pub struct Kernel<'a> {
    /// Bins per unit of dissimilarity. Unless it is a power of two, the weights are resampled.
    pub bins_per_unit: f32,
    /// The weight in each bin.
    pub weights: &'a [f32; KERNEL_BINS],
}

/// The paper's pre-estimate at one scale: an image that is only compared, never averaged.
#[derive(Debug, Clone)]
pub struct PreEstimate<'a> {
    /// Positive definite matrices.
    pub matrices: &'a [f32],
    /// Multiplies a pixel's dissimilarities, so that their mean is one. Zero is no data.
    pub gains: &'a [f32],
    /// One for each size of patch.
    pub kernels: Vec<Kernel<'a>>,
}

/// What to average, and which searches to try.
#[derive(Debug, Clone)]
pub struct Search<'a> {
    /// Rows and columns.
    pub shape: [usize; 2],
    /// The order of the matrices.
    pub order: usize,
    /// The matrices to average.
    pub samples: &'a [f32],
    /// A diagonal entry's squared mean over its variance, where the image is homogeneous.
    pub looks: f32,
    /// One for each scale.
    pub pre_estimates: Vec<PreEstimate<'a>>,
    /// Odd patch sides, rising.
    pub patches: &'a [usize],
    /// Radii of the search disc, rising.
    pub radii: &'a [usize],
}

fn check_image(shape: [usize; 2], order: usize, matrices: &[f32]) -> Result<()> {
    check_range("the order of the matrices", order, 1..=MAX_ORDER)?;
    check_shape("the matrices", matrices.len(), &[order, order, shape[0], shape[1]])
}

/// Runs `work` on each tile, and assembles the `planes` that it returns.
fn by_tiles<W>(
    shape: [usize; 2],
    planes: usize,
    worker: impl Fn() -> W + Sync + Send,
    work: impl for<'w> Fn(&'w mut W, Place) -> Result<&'w Tile> + Sync + Send,
) -> Result<Vec<f32>> {
    guarded(|| {
        let output = std::sync::Mutex::new(zeros(planes * shape[0] * shape[1]));
        Place::all(shape).par_bridge().try_for_each_init(worker, |worker, place| {
            let tile = work(worker, place)?;
            tile.store(&mut output.lock().unwrap_or_else(|poisoned| poisoned.into_inner()), place);
            Ok(())
        })?;
        Ok(output.into_inner().unwrap_or_else(|poisoned| poisoned.into_inner()))
    })
}

impl Search<'_> {
    /// The planes of the estimate, then the plane of its equivalent number of samples.
    pub fn estimate(&self, stop: &Stop) -> Result<Vec<f32>> {
        check_image(self.shape, self.order, self.samples)?;
        for (what, sizes) in [("the radii", self.radii), ("the patches", self.patches)] {
            if !sizes.is_sorted_by(|a, b| a < b) || sizes.first().is_none_or(|&size| size == 0) {
                return Err(Error::NotRising { what, found: sizes.to_vec() });
            }
        }
        if let Some(&side) = self.patches.iter().find(|side| side.is_multiple_of(2)) {
            return Err(Error::EvenPatch { side });
        }
        check_range("the number of scales", self.pre_estimates.len(), 1..=usize::MAX)?;
        let reach = self.radii[self.radii.len() - 1]
            .saturating_add(self.patches[self.patches.len() - 1] / 2);
        check_range("the radius plus half a patch", reach, 1..=MAX_REACH)?;
        for pre_estimate in &self.pre_estimates {
            check_image(self.shape, self.order, pre_estimate.matrices)?;
            check_image(self.shape, 1, pre_estimate.gains)?;
            check_length("the kernels", pre_estimate.kernels.len(), self.patches.len())?;
        }
        by_tiles(
            self.shape,
            self.order.pow(2) + 1,
            || Gatherer::new(self),
            |gatherer, place| gatherer.run(place, stop),
        )
    }
}

/// `2 ln det((A + B) / 2) - ln det A - ln det B` for each matrix and the one `offset` rows down and
/// columns right; one where that is outside or either gain is zero.
pub fn dissimilarities(
    shape: [usize; 2],
    order: usize,
    pre_estimate: &PreEstimate,
    offset: [usize; 2],
    stop: &Stop,
) -> Result<Vec<f32>> {
    check_image(shape, order, pre_estimate.matrices)?;
    check_image(shape, 1, pre_estimate.gains)?;
    check_range("the offset", offset[0].max(offset[1]), 0..=MAX_REACH)?;
    let (height, reach) = (Place::largest(shape)[0], offset[0]);
    let worker = || (Comparer::new(order, height, reach), Tile::new(1, height, 0));
    by_tiles(shape, 1, worker, |(comparer, found), place| {
        stop.check()?;
        comparer.load(pre_estimate, place);
        for row in 0..place.size[0] as isize {
            let line = &mut found.tail_mut(row, 0)[..place.size[1].next_multiple_of(RUN)];
            comparer.compare([row, 0], offset.map(|part| part as isize), line);
        }
        Ok(&*found)
    })
}
