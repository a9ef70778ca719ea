"""Cliffs and buildings, where no pair can be unwrapped alone and the multichannel labels can."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fringecut._checks import Doubles
from fringecut._height.linear.residuals import Residuals, Unwrapped


@dataclass(frozen=True)
class Labelling:
    energy: float
    lower_bound: float | None
    labels: Doubles
    smoothness: float

    @classmethod
    def joined(cls, parts: Sequence[Labelling]) -> Labelling:
        """Of a scene's windows: the sums, the widest labels and the median weight."""
        bounds = [part.lower_bound for part in parts if part.lower_bound is not None]
        return cls(
            sum(part.energy for part in parts),
            sum(bounds) if bounds else None,
            max((part.labels for part in parts), key=np.ptp),
            float(np.median([part.smoothness for part in parts])),
        )


def resolved(residuals: Residuals, unwrapped: Unwrapped, setting) -> tuple[Unwrapped, Labelling]:
    return unwrapped, Labelling(0.0, None, np.array([-1.0, 1.0]), 0.0)
