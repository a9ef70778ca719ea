//! Small images held in cache, and the tiles that cut them from large ones.

#[macro_use]
mod plane;
mod means;
mod tiles;

pub use means::{local_mean, wide_mean};
pub(crate) use plane::Plane;
pub(crate) use tiles::{BLOCK, Tile, by_tiles, tiles};
