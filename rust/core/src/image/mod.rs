//! Small images held in cache, and the tiles that cut them from large ones.

#[macro_use]
mod plane;
mod tiles;

pub(crate) use plane::Plane;
pub(crate) use tiles::{BLOCK, Tile, tiles};
