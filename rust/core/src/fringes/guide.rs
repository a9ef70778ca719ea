//! The angles that the graph sees. They are held through the solve, which is the peak of memory, so
//! each is a byte's detour from the pixel's own.

use std::f32::consts::TAU;

use crate::fast;
use crate::image::{Plane, Tile};

const STEP: f32 = TAU / 254.0;

pub(super) struct Guide<'a> {
    pub angles: &'a [f32],
    pub detours: Vec<i8>,
}

impl Guide<'_> {
    #[inline(always)]
    pub fn detour(from: f32, to: f32) -> i8 {
        fast::round(fast::wrap(to - from) / STEP) as i8
    }

    #[inline(always)]
    pub fn at(&self, pixel: usize) -> f32 {
        self.angles[pixel] + STEP * f32::from(self.detours[pixel])
    }

    pub fn on(&self, tile: &Tile) -> Plane {
        let (angles, detours) =
            (tile.read(self.angles, |angle| angle), tile.read(&self.detours, f32::from));
        combine!(|angles, detours| angles + STEP * detours)
    }
}
