"""The options that both height estimators take, checked."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fringecut import _checks
from fringecut._height import atmosphere, discrete, search
from fringecut._models import labelling


@dataclass(frozen=True)
class Options:
    """See `estimate_height`."""

    height_range: Any
    atmosphere: str | None
    solver: str
    smoothness: float | str
    refinement: str | None
    labels: int | None
    packet_size: int
    lower_bound: bool

    def __post_init__(self) -> None:
        _checks.choice("atmosphere", self.atmosphere, atmosphere.MODELS)
        _checks.choice("solver", self.solver, labelling.SOLVERS)
        _checks.choice("refinement", self.refinement, search.REFINEMENTS)
        if isinstance(self.smoothness, str):
            _checks.choice("smoothness", self.smoothness, ("auto", "lcurve"))
        else:
            _checks.number("smoothness", self.smoothness, 0)
        if self.labels is not None:
            _checks.integer("labels", self.labels, 2, discrete.MAX_LABELS)
        _checks.integer("packet_size", self.packet_size, 1)

    def span(self, has_dem: bool) -> tuple[float, float] | None:
        """The range to search, or None where the search follows the DEM."""
        if self.atmosphere == "screen" and not has_dem:
            raise ValueError("atmosphere='screen' needs a DEM as reference, but there is none")
        if self.height_range is None:
            if not has_dem:
                raise TypeError(
                    "height_range must be (lowest, highest), not None, unless reference is a DEM"
                )
            return None
        if np.shape(self.height_range) != (2,):
            raise ValueError(f"height_range must be (lowest, highest), not {self.height_range!r}")
        low, high = (_checks.number("height_range", end, -1e9, 1e9) for end in self.height_range)
        if not low < high:
            raise ValueError(f"height_range must rise from lowest to highest, not ({low}, {high})")
        return low, high
