//! Connected regions of trusted pixels.

use std::f32::consts::PI;
use std::ops::Range;

use rayon::prelude::*;

use crate::cycles::Forest;
use crate::error::{Result, Stop, require};

/// Numbers the regions of at least `min_size` pixels from one, largest first; all else is zero.
/// Neighbours are joined when both are trusted and less than half a turn apart.
pub fn label_regions(
    cols: usize,
    unwrapped: &[f32],
    trusted: &[bool],
    min_size: usize,
    stop: &Stop,
) -> Result<Vec<u32>> {
    let sized = cols > 0 && unwrapped.len() == trusted.len() && trusted.len().is_multiple_of(cols);
    require(
        sized && trusted.len() < u32::MAX as usize,
        "the angles and the mask must be one image",
    )?;
    let joined =
        |p: usize, q: usize| trusted[p] & trusted[q] & ((unwrapped[p] - unwrapped[q]).abs() < PI);
    let runs_of_row = |first: usize| {
        let (mut runs, mut start) = (Vec::new(), first);
        for end in first + 1..=first + cols {
            if end == first + cols || !joined(end - 1, end) {
                runs.extend(trusted[start].then_some(start..end));
                start = end;
            }
        }
        runs
    };
    let rows = (0..trusted.len() / cols).into_par_iter();
    let runs: Vec<Range<usize>> = rows.flat_map_iter(|row| runs_of_row(row * cols)).collect();
    let (mut forest, mut first_below) = (Forest::new(runs.len()), 0);
    for (upper, run) in runs.iter().enumerate() {
        stop.check()?;
        while runs.get(first_below).is_some_and(|next| next.end <= run.start + cols) {
            first_below += 1;
        }
        for (lower, next) in (first_below..)
            .zip(&runs[first_below..])
            .take_while(|(_, next)| next.start < run.end + cols)
        {
            if (next.start.max(run.start + cols)..next.end.min(run.end + cols))
                .any(|q| joined(q - cols, q))
            {
                forest.join(upper as u32, lower as u32, 0);
            }
        }
    }
    let roots: Vec<usize> = (0..runs.len() as u32).map(|run| forest.find(run).0 as usize).collect();
    let mut sizes = vec![0; runs.len()];
    runs.iter().zip(&roots).for_each(|(run, &root)| sizes[root] += run.len());
    let mut large: Vec<usize> =
        (0..runs.len()).filter(|&root| sizes[root] >= min_size.max(1)).collect();
    large.sort_by_key(|&root| std::cmp::Reverse(sizes[root]));
    let mut numbers = vec![0; runs.len()];
    large.into_iter().zip(1..).for_each(|(root, number)| numbers[root] = number);
    let mut labels = vec![0; trusted.len()];
    runs.into_iter().zip(roots).for_each(|(run, root)| labels[run].fill(numbers[root]));
    Ok(labels)
}
