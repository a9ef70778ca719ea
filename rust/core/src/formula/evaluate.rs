//! Runs the steps on each tile, in buffers that are used again as soon as they are free.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::functions::{self, Function};
use super::steps::Step;
use super::tile::{Output, SharedOutput, Tile, in_blocks};
use crate::error::{Result, Stop, check_index, check_length, check_range};
use crate::filters::Image;
use crate::memory::{guarded, zeros};
use crate::quadratic::{self, Field, Penalty};

/// A number is spread over this many values, and the images beside it are taken as many at a time.
const RUN: usize = 1024;

/// Steps on images of one shape.
#[derive(Debug)]
pub struct Formula<'a> {
    shape: [usize; 2],
    steps: Vec<Step<'a>>,
    /// For each step, the side of its image's blocks. It is zero for a number.
    sides: Vec<usize>,
}

impl<'a> Formula<'a> {
    /// Checks that each step takes earlier ones, all on one grid.
    pub fn new(shape: [usize; 2], steps: Vec<Step<'a>>) -> Result<Self> {
        let mut sides = Vec::with_capacity(steps.len());
        for step in &steps {
            let mut given = 0;
            for operand in step.operands() {
                check_index("the operand of a step", operand, sides.len())?;
                if sides[operand] > 0 || !matches!(step, Step::Pointwise { .. }) {
                    let allowed = if given == 0 { 1..=usize::MAX } else { given..=given };
                    check_range("the side of an operand's blocks", sides[operand], allowed)?;
                    given = sides[operand];
                }
            }
            let side = match *step {
                Step::Number(_) => {
                    sides.push(0);
                    continue;
                }
                Step::Read { side, .. } => side,
                Step::BlockSums { side, .. } => side.saturating_mul(given),
                Step::Enlarge { .. } => 1,
                _ => given,
            };
            check_range("the side of a step's blocks", side, 1..=usize::MAX)?;
            match step {
                Step::Read { source, .. } => source.check(shape.map(|n| n.div_ceil(side)))?,
                Step::Pointwise { function, of } => {
                    check_length("the operands of a function", of.len(), function.arity())?;
                }
                _ => {}
            }
            sides.push(side);
        }
        Ok(Self { shape, steps, sides })
    }

    /// Writes the core of each tile into the outputs.
    pub fn evaluate(&self, tiles: &[Tile], outputs: Vec<Output>, stop: &Stop) -> Result<()> {
        guarded(|| {
            let shared = outputs.into_iter().map(|output| SharedOutput::new(output, self.shape));
            let outputs = shared.collect::<Result<Vec<_>>>()?;
            let freed = self.last_uses(&outputs)?;
            let spare_workspaces = Mutex::new(Vec::new());
            let spares = || spare_workspaces.lock().unwrap_or_else(PoisonError::into_inner);
            tiles.par_iter().with_max_len(1).try_for_each(|tile| {
                tile.check(self.shape)?;
                let mut workspace: Workspace = spares().pop().unwrap_or_default();
                workspace.images.resize_with(self.steps.len(), Vec::new);
                for (index, freed) in freed.iter().enumerate() {
                    stop.check()?;
                    self.run(index, tile, &mut workspace, stop)?;
                    for output in
                        outputs.iter().filter(|output| output.of.max(output.weights) == index)
                    {
                        let images = &workspace.images;
                        output.write(tile, &images[output.of], &images[output.weights])?;
                    }
                    freed.iter().for_each(|&step| workspace.free(step, self.sides[step]));
                }
                spares().push(workspace);
                Ok(())
            })
        })
    }

    /// For each step, the images that are not needed after it.
    fn last_uses(&self, outputs: &[SharedOutput]) -> Result<Vec<Vec<usize>>> {
        let mut last: Vec<usize> = (0..self.steps.len()).collect();
        for (index, step) in self.steps.iter().enumerate() {
            step.operands().into_iter().for_each(|operand| last[operand] = index);
        }
        for output in outputs {
            let written = output.of.max(output.weights);
            check_index("the step of an output", written, last.len())?;
            for step in [output.of, output.weights] {
                last[step] = last[step].max(written);
            }
        }
        let mut freed = vec![Vec::new(); last.len()];
        last.into_iter().enumerate().for_each(|(step, last)| freed[last].push(step));
        Ok(freed)
    }

    fn run(&self, index: usize, tile: &Tile, workspace: &mut Workspace, stop: &Stop) -> Result<()> {
        let shape = |step: usize| in_blocks(&tile.outer, self.sides[step]).map(|span| span.len());
        let length = if self.sides[index] == 0 { RUN } else { shape(index).iter().product() };
        let mut output = workspace.buffer(self.sides[index], length);
        let images = &workspace.images;
        let image = |step: usize| Image::new(shape(step), &images[step]);
        match &self.steps[index] {
            &Step::Number(value) => output.fill(value),
            &Step::Read { source, side } => {
                let width = self.shape[1].div_ceil(side);
                source.read(width, in_blocks(&tile.outer, side), &mut output);
            }
            Step::Pointwise { function, of } => self.pointwise(*function, of, images, &mut output),
            &Step::Shift { of, by } if by.iter().any(|&lag| (lag as isize) < 0) => {
                image(of)?.shift_back(by.map(usize::wrapping_neg), &mut output)?
            }
            &Step::Shift { of, by } => image(of)?.shift(by, &mut output)?,
            &Step::Blur { of, variance } => image(of)?.blur(variance, &mut output)?,
            Step::Differences { of, taps } => {
                quadratic::differences(shape(*of), taps, &images[*of], &mut output)?;
            }
            &Step::BlockSums { of, side } => image(of)?.block_sums(side, &mut output)?,
            &Step::Enlarge { of } => {
                image(of)?.enlarge(self.sides[of], shape(index), &mut output)?
            }
            Step::Smooth { start, precision, targets, stencils, weights, effort } => {
                let penalty = |(taps, &step): (&Vec<_>, &usize)| Penalty {
                    taps: taps.clone(),
                    weights: &images[step],
                };
                let penalties: Vec<_> = stencils.iter().zip(weights).map(penalty).collect();
                let (precision, targets) = (&images[*precision], &images[*targets]);
                let field =
                    Field { shape: shape(index), precision, targets, penalties: &penalties };
                output.copy_from_slice(&images[*start]);
                field.minimize(&mut output, *effort, stop)?;
            }
        }
        workspace.images[index] = output;
        Ok(())
    }

    fn pointwise(&self, function: Function, of: &[usize], images: &[Vec<f32>], output: &mut [f32]) {
        let operands: [usize; 3] = std::array::from_fn(|at| of[at.min(of.len() - 1)]);
        for (first, run) in (0..).step_by(RUN).zip(output.chunks_mut(RUN)) {
            let part = |step: usize| &images[step][if self.sides[step] == 0 { 0 } else { first }..];
            functions::apply(function, operands.map(part), run);
        }
    }
}

/// The images of the present tile by step, and the buffers that are free.
#[derive(Default)]
struct Workspace {
    images: Vec<Vec<f32>>,
    /// Each with the side of the blocks that it held. The last was used last, and is still in cache.
    free: Vec<(usize, Vec<f32>)>,
}

impl Workspace {
    fn buffer(&mut self, side: usize, length: usize) -> Vec<f32> {
        let alike = self.free.iter().rposition(|(held, _)| *held == side);
        match alike.map(|at| self.free.remove(at).1) {
            Some(mut buffer) if buffer.capacity() >= length => {
                buffer.resize(length, 0.0);
                buffer
            }
            _ => zeros(length),
        }
    }

    fn free(&mut self, step: usize, side: usize) {
        self.free.push((side, std::mem::take(&mut self.images[step])));
    }
}
