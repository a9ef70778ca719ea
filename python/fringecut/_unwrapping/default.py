"""The default unwrapper, step by step, for an image that is held in memory.

It finds the whole cycles k that minimise ``sum over edges of cost(k_q - k_p)``:

1. `fringes` measures the local fringe rate, and whether the phase stands out of noise.
2. `gaps` leaves out the pixels that hold only noise.
3. `costs` prices the edges of the grid, and the Delaunay bridges that span the gaps.
4. A minimum-cost flow between the residues finds the exact minimum (Costantini, IEEE TGRS 36(3),
   1998).
5. `posterior` moves each pixel to its most likely cycle, and decides which pixels to trust.

The precision of each pixel comes from `noise`, and the model's numbers from `parameters`.
"""

from __future__ import annotations

import numpy as np

from fringecut._checks import Flags, Floats
from fringecut._kernels import extension, formula, graphs, runtime
from fringecut._models.phase import TAU
from fringecut._unwrapping import costs, posterior
from fringecut._unwrapping.fringes import Fringes
from fringecut._unwrapping.gaps import Signal
from fringecut._unwrapping.posterior import Solution


def unwrap(wrapped: Floats, precisions: Floats, solver: str = "auto") -> Solution:
    """Unwraps a phase in radians. Its precision is in 1 / rad^2, and 0 where there is no data."""
    phase, precision = formula.of(wrapped), formula.of(precisions)
    fringes = Fringes.of(phase, precision)
    signal = Signal.of(fringes)
    kept = signal.pixels(precision)

    mesh = extension.Mesh.bridged(runtime.runner(), kept.array)
    edge_costs = costs.edge_costs(
        costs.graph_phase(phase, fringes, signal.faint), precision, fringes
    )
    bridge_costs = costs.bridge_costs(phase, precision, fringes, mesh.bridges())
    # The solve is the peak of memory, so whatever is no longer needed goes before and after it.
    del fringes, signal
    cycles = graphs.minimize_on_mesh(mesh, edge_costs, bridge_costs, solver)
    del mesh, edge_costs, bridge_costs

    unwrapped = formula.of(np.multiply(cycles, TAU, dtype=np.float32) + wrapped)
    return posterior.assessed(unwrapped, precision, kept, correct=True)


def trusted(unwrapped: Floats, precisions: Floats) -> Flags:
    """Steps 1, 2 and 5 for a phase that something else has unwrapped, without changing it."""
    phase, precision = formula.of(unwrapped), formula.of(precisions)
    kept = Signal.of(Fringes.of(phase, precision)).pixels(precision)
    return posterior.assessed(phase, precision, kept, correct=False).trusted
