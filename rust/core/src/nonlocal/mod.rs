//! Non-local means of Hermitian matrices, with the search that keeps the most samples chosen pixel
//! by pixel (Deledalle, Denis, Tupin, Reigber and Jäger, "NL-SAR", IEEE TGRS 53(4), 2015).
//!
//! A matrix image of order `n` is `n * n` real planes. Plane `a * n + b` holds the real part of
//! entry `(a, b)` for `a <= b`, and plane `b * n + a` its imaginary part.

mod compare;
mod gather;
mod sheet;

use rayon::prelude::*;

use crate::error::{Result, Stop, require};
use compare::Comparer;
use gather::Gatherer;
use sheet::{CORE, HALO, Sheet};

/// The largest order of matrix.
pub const MAX_ORDER: usize = 32;
/// The largest search radius plus half the largest patch.
pub const MAX_REACH: usize = HALO - 8;
/// Entries in a table of weights. Larger dissimilarities read the last.
pub const KERNEL_BINS: usize = 256;

/// An image that is only compared, and the weights that its comparisons give.
#[derive(Debug, Clone)]
pub struct Guide<'a> {
    /// Positive definite matrices.
    pub matrices: &'a [f32],
    /// Multiplies a pixel's dissimilarities, so that their mean is one. Zero is no data.
    pub gains: &'a [f32],
    /// For each patch size: bins per unit of summed dissimilarity, and the weight in each bin.
    pub kernels: Vec<(f32, &'a [f32; KERNEL_BINS])>,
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
    pub guides: Vec<Guide<'a>>,
    /// Odd patch sides, rising.
    pub patches: &'a [usize],
    /// Radii of the search disc, rising.
    pub radii: &'a [usize],
}

fn check_image(shape: [usize; 2], order: usize, matrices: &[f32]) -> Result<()> {
    require((1..=MAX_ORDER).contains(&order), "the order must be from 1 to 32")?;
    let size = shape[0].checked_mul(shape[1]).and_then(|pixels| pixels.checked_mul(order * order));
    require(size == Some(matrices.len()), "the matrices must fill the image")
}

/// Runs `work` on the tile at each corner, and assembles the `planes` that it returns.
fn by_sheets<W>(
    shape: [usize; 2],
    planes: usize,
    worker: impl Fn() -> W + Sync + Send,
    work: impl for<'w> Fn(&'w mut W, [usize; 2]) -> Result<&'w Sheet> + Sync + Send,
) -> Result<Vec<f32>> {
    let output = std::sync::Mutex::new(vec![0.0; planes * shape[0] * shape[1]]);
    let corners = (0..shape[0])
        .step_by(CORE[0])
        .flat_map(|row| (0..shape[1]).step_by(CORE[1]).map(move |col| [row, col]));
    corners.par_bridge().try_for_each_init(worker, |worker, corner| {
        let sheet = work(worker, corner)?;
        sheet.store(
            &mut output.lock().unwrap_or_else(|poisoned| poisoned.into_inner()),
            shape,
            corner,
        );
        Ok(())
    })?;
    Ok(output.into_inner().unwrap_or_else(|poisoned| poisoned.into_inner()))
}

impl Search<'_> {
    /// The planes of the estimate, then the plane of its equivalent number of samples.
    pub fn estimate(&self, stop: &Stop) -> Result<Vec<f32>> {
        check_image(self.shape, self.order, self.samples)?;
        let rising = |sizes: &[usize]| {
            sizes.is_sorted_by(|a, b| a < b) && sizes.first().is_some_and(|&size| size > 0)
        };
        require(
            rising(self.radii) && rising(self.patches) && !self.guides.is_empty(),
            "sizes must be positive and rise",
        )?;
        require(self.patches.iter().all(|side| side % 2 == 1), "patches must be odd")?;
        let reach = self.radii[self.radii.len() - 1]
            .saturating_add(self.patches[self.patches.len() - 1] / 2);
        require(reach <= MAX_REACH, "the radius plus half a patch must be at most 24")?;
        for guide in &self.guides {
            check_image(self.shape, self.order, guide.matrices)?;
            check_image(self.shape, 1, guide.gains)?;
            require(guide.kernels.len() == self.patches.len(), "each patch needs a kernel")?;
        }
        by_sheets(
            self.shape,
            self.order.pow(2) + 1,
            || Gatherer::new(self),
            |gatherer, corner| gatherer.run(corner, stop),
        )
    }
}

/// `2 ln det((A + B) / 2) - ln det A - ln det B` for each matrix and the one `offset` rows down and
/// columns right; one where that is outside or either gain is zero.
pub fn dissimilarities(
    shape: [usize; 2],
    order: usize,
    guide: &Guide,
    offset: [usize; 2],
    stop: &Stop,
) -> Result<Vec<f32>> {
    check_image(shape, order, guide.matrices)?;
    check_image(shape, 1, guide.gains)?;
    require(offset[0].max(offset[1]) <= MAX_REACH, "the offset must be at most 24")?;
    by_sheets(
        shape,
        1,
        || Comparer::new(order),
        |comparer, corner| {
            stop.check()?;
            comparer.load(guide, shape, corner);
            Ok(comparer.compare(offset.map(|part| part as isize), &sheet::core()))
        },
    )
}
