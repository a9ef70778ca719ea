"""The options that both height estimators take, checked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fringecut._call import checks
from fringecut._call.checks import Doubles
from fringecut._height.mrf import atmosphere, descent, discrete, search, smoothness
from fringecut._height.mrf.atmosphere import DelayTerms
from fringecut._height.mrf.discrete import Span
from fringecut._height.mrf.search import Search
from fringecut._models.likelihood import Likelihood
from fringecut._models.priors import labelling

# In a cycle of the largest kz. The step must be below the threshold of `descent`, a 16th of one.
_DESCENT_LABELS_PER_CYCLE = 24


@dataclass(frozen=True)
class Options:
    """See `estimate_height`."""

    height_range: Sequence[float] | None
    atmosphere: str | None
    solver: str
    smoothness: float | str
    refinement: str | None
    labels: int | None
    packet_size: int
    lower_bound: bool
    threshold: float | None = None
    atmosphere_start: str = "auto"
    atmosphere_step: str = "auto"
    flat_earth: bool | None = None

    def __post_init__(self) -> None:
        checks.choice("atmosphere", self.atmosphere, atmosphere.MODELS)
        if self.flat_earth is not None:
            object.__setattr__(self, "flat_earth", checks.flag("flat_earth", self.flat_earth))
        checks.choice("solver", self.solver, labelling.SOLVERS)
        checks.choice("refinement", self.refinement, search.REFINEMENTS)
        if isinstance(self.smoothness, str):
            checks.choice("smoothness", self.smoothness, ("auto", "lcurve"))
        else:
            checks.number("smoothness", self.smoothness, 0)
        if self.labels is not None:
            checks.integer("labels", self.labels, 2, discrete.MAX_LABELS)
        checks.integer("packet_size", self.packet_size, 1)
        if self.threshold is not None:
            checks.number("threshold", self.threshold, 0)
            if self.refinement != "tv":
                raise ValueError(f"threshold applies to refinement 'tv', not {self.refinement!r}")
        checks.choice("atmosphere_start", self.atmosphere_start, atmosphere.STARTS)
        checks.choice("atmosphere_step", self.atmosphere_step, atmosphere.STEPS)
        if self.has_loop_options and self.atmosphere not in ("offset", "affine"):
            raise ValueError(
                "atmosphere_start and atmosphere_step apply to atmosphere 'offset' or 'affine', "
                f"not {self.atmosphere!r}"
            )

    @property
    def model(self) -> DelayTerms:
        return atmosphere.MODELS[self.atmosphere]

    @property
    def needs_dem(self) -> bool:
        return self.height_range is None or self.atmosphere == "screen"

    @property
    def has_loop_options(self) -> bool:
        """Whether the caller has said how height and atmosphere are to alternate."""
        return (self.atmosphere_start, self.atmosphere_step) != ("auto", "auto")

    @property
    def has_label_options(self) -> bool:
        """Whether the caller has said how the labels are to be found or refined."""
        defaults = (self.solver, self.smoothness, self.refinement) == ("auto",) * 3
        return not defaults or self.labels is not None or self.has_loop_options

    def span(self, has_dem: bool) -> Span | None:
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
        low, high = (checks.number("height_range", end, -1e9, 1e9) for end in self.height_range)
        if not low < high:
            raise ValueError(f"height_range must rise from lowest to highest, not ({low}, {high})")
        return Span(low, high)

    def search(self, kz: Doubles, span: Span, follows_dem: bool) -> Search:
        """The search of a range by channels of these `kz`, still without its weight."""
        per_cycle = _DESCENT_LABELS_PER_CYCLE if self.refinement == "tv" else None
        return Search(
            labels=discrete.label_heights(span, np.abs(kz).max(), self.labels, per_cycle),
            follows_dem=follows_dem,
            ambiguous=search.is_ambiguous(kz, span.length),
            smoothness=0.0,
            solver=self.solver,
            packet_size=self.packet_size,
            refinement=self.refinement,
            lower_bound=bool(self.lower_bound),
            cross_validated=self.smoothness == "auto" and self.solver != "ml",
            threshold=descent.PAPER_THRESHOLD if self.threshold is None else float(self.threshold),
        )

    def weighted(self, unweighted: Search, patches: Callable[[], Sequence[Likelihood]]) -> Search:
        """The search with the weight that was given, or else with one learnt on the patches."""
        if not isinstance(self.smoothness, str):
            return replace(unweighted, smoothness=float(self.smoothness))
        if self.solver == "ml":
            return unweighted
        choose = smoothness.cross_validated if self.smoothness == "auto" else smoothness.l_curve
        return replace(
            unweighted, smoothness=choose(smoothness.mosaic(patches()), unweighted.labels)
        )
