"""The Rust extension, and typed Python calls of it. Nothing here knows a model."""

from fringecut import _core as extension

__all__ = ["extension"]
