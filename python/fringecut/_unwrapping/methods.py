"""Unwrapping one window that is held in memory, by any of the methods."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fringecut import _checks, _core
from fringecut._checks import Flags, Floats
from fringecut._execution import runtime
from fringecut._models.phase import TAU, nearest_cycle, read_phase, wrap
from fringecut._unwrapping import pdf, sparse
from fringecut._unwrapping.goldstein import goldstein
from fringecut._unwrapping.observation import Observation

METHODS = ("auto", "sparse", "grid", "pdf")
SOLVERS = ("auto", "flow", "cut")
STARTS = ("unwrapped", "wrapped")
_MIN_COMPONENT = 50


@dataclass(frozen=True)
class Settings:
    """The options of `unwrap` that shape the answer, checked."""

    method: str
    solver: str
    threshold: float | str | None
    exponent: float
    start: str
    goldstein: float

    def __post_init__(self) -> None:
        _checks.choice("method", self.method, METHODS)
        _checks.choice("solver", self.solver, SOLVERS)
        _checks.choice("start", self.start, STARTS)
        _checks.number("exponent", self.exponent, 1, 16)
        _checks.number("goldstein", self.goldstein, 0, 1)
        if self.threshold not in (None, "auto"):
            _checks.number("threshold", self.threshold, 0, 1)
        for name, default, methods in (
            ("threshold", None, ("sparse", "grid")),
            ("exponent", 1, ("sparse", "grid")),
            ("start", "unwrapped", ("pdf",)),
        ):
            if getattr(self, name) != default and self.method not in methods:
                wanted = " or ".join(map(repr, methods))
                raise ValueError(f"{name} applies to method {wanted}, not {self.method!r}")

    def bytes_per_pixel(self) -> int:
        """Measured peaks with a margin, the window of the input included."""
        size = {"auto": 100, "grid": 110, "pdf": 220, "sparse": 480}[self.method]
        return size + 300 * (self.solver == "cut") + 30 * (self.goldstein > 0)


def unwrap_window(
    settings: Settings, igram: Any, coherence: Any, nlooks: Any, mask: Any, estimate: Any
) -> tuple[Floats, Floats, Flags]:
    """The absolute phase, the part of it that the estimate leaves, and the trusted pixels."""
    wrapped, valid = read_phase("igram", igram)
    flattened = wrapped
    if estimate is not None:
        estimate = _checks.real("estimate", estimate)
        valid &= ~np.isnan(estimate)
        flattened = wrap(wrapped - estimate)
        flattened[~valid] = 0
    seen = Observation.of(flattened, valid, coherence, nlooks, mask, igram)
    if not valid.any():
        missing = np.full(valid.shape, np.nan, np.float32)
        return missing, missing, valid
    if settings.goldstein:
        seen = replace(seen, phase=goldstein(seen.phase, seen.coherence, settings.goldstein))
    if settings.method == "auto":
        # Only the precision is needed from here on, and the solve is the peak of memory.
        seen = replace(seen, coherence=seen.precision[:0])
    runtime.report(0.1)
    rest, trusted = _solve(settings, seen)
    # Start from the cycle on which the middle of the image lies.
    stride = rest.size >> 14 | 1
    sample = rest.ravel()[::stride][valid.ravel()[::stride]]
    rest -= TAU * np.rint(np.median(sample if sample.size else rest[valid]) / TAU)
    phase = rest if estimate is None else rest + estimate
    if settings.method != "pdf":
        phase = nearest_cycle(wrapped, phase)
    return phase, phase if estimate is None else rest, trusted


def _solve(settings: Settings, seen: Observation) -> tuple[Floats, Flags]:
    runner, precision, kept = runtime.runner(), seen.precision, seen.valid
    if settings.method in ("sparse", "grid"):
        delaunay = settings.method == "sparse"
        if delaunay or settings.threshold is not None:
            threshold = "auto" if settings.threshold is None else settings.threshold
            kept = sparse.coherent_pixels(seen, threshold)
        phase = sparse.unwrap_coherent(
            seen, kept, delaunay=delaunay, exponent=settings.exponent, solver=settings.solver
        )
    elif settings.start == "wrapped":
        phase = nearest_cycle(seen.phase, pdf.relax_from_wrapped(seen))
    else:
        phase, trusted = _core.unwrap_fringes(runner, (seen.phase, precision), settings.solver)
        return (pdf.denoise(seen, phase) if settings.method == "pdf" else phase), trusted
    trusted = _core.assess_fringes(runner, (phase, precision)) & kept
    phase[~seen.valid] = np.nan
    return (pdf.denoise(seen, phase) if settings.method == "pdf" else phase), trusted


def smallest_component(pixels: int) -> int:
    """Smaller patches prove nothing. The limit also keeps the numbers within 15 bits."""
    return max(min(_MIN_COMPONENT, pixels // 4), pixels // 30_000, 1)


def components_of(phase: Floats, trusted: Flags, smallest: int | None = None) -> NDArray[np.uint32]:
    if smallest is None:
        smallest = smallest_component(trusted.size)
    return _core.label_regions(runtime.runner(), phase, trusted, smallest)
