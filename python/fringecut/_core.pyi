from collections.abc import Callable, Sequence
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "BINS",
    "KERNEL_BINS",
    "MAX_REACH",
    "VERSION",
    "Mesh",
    "Messages",
    "Runner",
    "angles",
    "assess_fringes",
    "complete_fringes",
    "dissimilarities",
    "label_regions",
    "local_mean",
    "max_flow",
    "minimize_labels",
    "nonlocal_means",
    "reconcile",
    "smooth",
    "steadiness",
    "sum_channels",
    "unwrap_edges",
    "unwrap_fringes",
    "wide_mean",
]

_Array = NDArray[Any]
_Floats = NDArray[np.float32]
_Flags = NDArray[np.bool_]
_Labels = NDArray[np.uint32]
_Cycles = NDArray[np.int32]
_Topology = Sequence[int] | _Labels
_Fringes = tuple[_Floats, _Floats]
_Epochs = tuple[_Floats, _Floats, float | None]
_Costs = _Array | tuple[Any, ...]

BINS: int
KERNEL_BINS: int
MAX_REACH: int
VERSION: str

@final
class Runner:
    def __new__(cls, threads: int, poll: Callable[[], object] | None) -> Runner: ...

@final
class Messages:
    def __new__(
        cls, runner: Runner, costs: _Costs, topology: _Topology, weights: _Array
    ) -> Messages: ...
    def decide(self, runner: Runner, sweeps: int, gain: float, ceiling: float) -> _Labels: ...

@final
class Mesh:
    @staticmethod
    def scattered(runner: Runner, points: NDArray[np.float64]) -> Mesh: ...
    @staticmethod
    def bridged(runner: Runner, kept: _Flags) -> Mesh: ...
    def bridges(self) -> _Labels: ...
    def unwrap(self, runner: Runner, epochs: _Epochs, solver: str) -> _Cycles: ...

def unwrap_edges(runner: Runner, epochs: _Epochs, edges: _Labels) -> _Cycles: ...
def reconcile(
    runner: Runner,
    nodes: int,
    edges: _Labels,
    differences: NDArray[np.int16],
    weights: NDArray[np.uint16],
) -> _Cycles: ...
def unwrap_fringes(runner: Runner, arrays: _Fringes, solver: str) -> tuple[_Floats, _Flags]: ...
def assess_fringes(runner: Runner, arrays: _Fringes) -> _Flags: ...
def complete_fringes(runner: Runner, arrays: _Fringes, kept: _Flags) -> _Floats: ...
def steadiness(runner: Runner, arrays: _Fringes, steep: float) -> _Floats: ...
def angles(runner: Runner, parts: _Floats) -> _Floats: ...
def local_mean(
    runner: Runner, values: _Floats, weights: _Floats | None, variance: int
) -> _Floats: ...
def wide_mean(runner: Runner, values: _Floats) -> _Floats: ...
def label_regions(
    runner: Runner, unwrapped: _Floats, trusted: _Flags, min_size: int
) -> _Labels: ...
def max_flow(
    runner: Runner,
    topology: _Topology,
    terminals: Sequence[_Array],
    capacities: Sequence[_Array],
    wide: bool,
) -> tuple[int, _Flags]: ...
def sum_channels(
    runner: Runner, channels: Sequence[tuple[_Array, ...]], x: _Floats, power: int
) -> _Floats: ...
def minimize_labels(
    runner: Runner,
    costs: _Costs,
    topology: _Topology,
    weights: _Array,
    solver: str,
    *,
    prior: _Array | None = None,
    packet: int = 1,
    start: _Labels | None = None,
    bound: bool = False,
) -> tuple[_Labels, int, float | None, Messages | None]: ...
def smooth(
    runner: Runner,
    x: _Floats,
    anchors: _Floats,
    targets: _Floats,
    penalties: Sequence[tuple[Sequence[tuple[int, int, float]], _Floats]],
    effort: tuple[int, float],
) -> None: ...
def nonlocal_means(
    runner: Runner,
    samples: _Floats,
    looks: float,
    guides: Sequence[tuple[_Floats, ...]],
    patches: Sequence[int],
    radii: Sequence[int],
) -> _Floats: ...
def dissimilarities(
    runner: Runner, matrices: _Floats, gains: _Floats, offset: tuple[int, int]
) -> _Floats: ...
