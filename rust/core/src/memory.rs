//! Large buffers, filled by all threads: touching fresh pages is a good part of a short solve.

use rayon::prelude::*;

/// Makes `buffer` hold `count` copies of `value`, in its present memory if that is enough.
pub(crate) fn refill<T: Copy + Send + Sync>(buffer: &mut Vec<T>, count: usize, value: T) {
    buffer.clear();
    if buffer.capacity() < count {
        *buffer = Vec::with_capacity(count);
    }
    buffer.par_extend(rayon::iter::repeat_n(value, count).with_min_len(1 << 15));
}
