"""The Rust extension, and typed Python calls of it. Nothing here knows a model."""

from fringecut import _core as extension
from fringecut._call import runtime

__all__ = ["extension", "runner"]


def runner() -> extension.Runner:
    """What the extension needs to run a solve for the present call."""
    return extension.Runner(runtime.threads(), runtime.poller())
