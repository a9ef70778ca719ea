//! The connected components of an image, by union-find over runs of linked pixels in each row
//! (He, Chao and Suzuki, IEEE Transactions on Image Processing 17(5), 2008).

use std::ops::Range;

use rayon::prelude::*;

use crate::error::{Result, Stop, check_fits, check_shape};
use crate::forest::Forest;

/// Which pixels belong to some component, and which of their edges are links. An edge to a pixel
/// that is not a member, or out of the image, is no link whatever its flag says.
#[derive(Debug, Clone, Copy)]
pub struct Links<'a> {
    /// Rows and columns.
    pub shape: [usize; 2],
    /// Whether each pixel is a member.
    pub members: &'a [bool],
    /// Whether each pixel is linked to the one below it.
    pub down: &'a [bool],
    /// Whether each pixel is linked to the one on its right.
    pub right: &'a [bool],
}

impl Links<'_> {
    /// Numbers the components of at least `min_size` pixels from one, largest first, and equal
    /// ones in raster order. All else is zero.
    pub fn label(&self, min_size: usize, stop: &Stop) -> Result<Vec<u32>> {
        for flags in [self.members, self.down, self.right] {
            check_shape("the flags", flags.len(), &self.shape)?;
        }
        check_fits("the number of pixels", self.members.len() as u128, u32::MAX.into())?;
        let rows = (0..self.shape[0]).into_par_iter();
        let runs: Vec<_> = rows.flat_map_iter(|row| self.runs_of_row(row)).collect();
        let roots = self.join_rows(&runs, stop)?;
        let mut sizes = vec![0; runs.len()];
        runs.iter().zip(&roots).for_each(|(run, &root)| sizes[root] += run.len());
        let mut large: Vec<usize> =
            (0..runs.len()).filter(|&root| sizes[root] >= min_size.max(1)).collect();
        large.sort_by_key(|&root| std::cmp::Reverse(sizes[root]));
        let mut numbers = vec![0; runs.len()];
        large.into_iter().zip(1..).for_each(|(root, number)| numbers[root] = number);
        let mut labels = vec![0; self.members.len()];
        runs.into_iter().zip(roots).for_each(|(run, root)| labels[run].fill(numbers[root]));
        Ok(labels)
    }

    fn runs_of_row(&self, row: usize) -> Vec<Range<usize>> {
        let (first, last) = (row * self.shape[1], (row + 1) * self.shape[1]);
        let (mut runs, mut start) = (Vec::new(), first);
        for end in first + 1..=last {
            if end == last || !(self.right[end - 1] & self.members[end - 1] & self.members[end]) {
                runs.extend(self.members[start].then_some(start..end));
                start = end;
            }
        }
        runs
    }

    /// For each run, the first run of its component.
    fn join_rows(&self, runs: &[Range<usize>], stop: &Stop) -> Result<Vec<usize>> {
        let (cols, mut forest, mut first_below) = (self.shape[1], Forest::new(runs.len()), 0);
        for (upper, run) in runs.iter().enumerate() {
            stop.check()?;
            while runs.get(first_below).is_some_and(|next| next.end <= run.start + cols) {
                first_below += 1;
            }
            let below = (first_below..).zip(&runs[first_below..]);
            for (lower, next) in below.take_while(|(_, next)| next.start < run.end + cols) {
                let shared = next.start.max(run.start + cols)..next.end.min(run.end + cols);
                if self.down[shared.start - cols..shared.end - cols].contains(&true) {
                    forest.join(upper as u32, lower as u32, 0);
                }
            }
        }
        Ok((0..runs.len() as u32).map(|run| forest.find(run).0 as usize).collect())
    }
}
