//! Large buffers, filled by all threads: touching fresh pages is a good part of a short solve.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;
use rayon::prelude::*;

use crate::error::{Error, Result};

/// Zeroed values in pages of their own. Linux is asked for huge ones, which are touched 512 times
/// less often, and searched with fewer misses of the address cache.
pub(crate) struct Pages<T>(MmapMut, PhantomData<T>);

impl<T: Pod> Pages<T> {
    pub fn zeroed(count: usize) -> Result<Self> {
        let bytes = count.saturating_mul(size_of::<T>());
        let pages = MmapMut::map_anon(bytes).map_err(|_| Error::NoMemory { bytes })?;
        // Where the advice is refused, the pages are merely small.
        #[cfg(target_os = "linux")]
        let _ = pages.advise(memmap2::Advice::HugePage);
        Ok(Self(pages, PhantomData))
    }
}

impl<T: Pod> Deref for Pages<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.0)
    }
}

impl<T: Pod> DerefMut for Pages<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

/// Makes `buffer` hold `count` copies of `value`, in its present memory if that is enough.
pub(crate) fn refill<T: Copy + Send + Sync>(buffer: &mut Vec<T>, count: usize, value: T) {
    buffer.clear();
    if buffer.capacity() < count {
        *buffer = Vec::with_capacity(count);
    }
    buffer.par_extend(rayon::iter::repeat_n(value, count).with_min_len(1 << 15));
}
