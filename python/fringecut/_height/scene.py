"""A whole scene: what is decided once for it, and then its windows."""

from __future__ import annotations

import logging
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fringecut._checks import Array, Doubles, Writable
from fringecut._execution import runtime, tasks, windows
from fringecut._execution.windows import Box, Piece, Window
from fringecut._height import discrete, gauge, joint, smoothness
from fringecut._height.atmosphere import Delays
from fringecut._height.options import Options
from fringecut._height.result import Atmosphere, HeightMap
from fringecut._height.search import Search, Solution, joint_ambiguity, span_around_dem
from fringecut._height.stack import Reader, View
from fringecut._models import labelling

_log = logging.getLogger("fringecut")

_OVERLAP = 24
# Larger windows are slower for each pixel, and the prior does not reach that far.
_WINDOW_PIXELS = 768**2
# Steps of a label in a cycle of the steepest channel. The paper's threshold needs finer ones.
_LABELS_PER_CYCLE = {"auto": 8, "tv": 24, None: 8}
_REFINEMENT_BYTES = 220
_POINT_MARGIN = 32


@dataclass
class Scene:
    """`arrays` are what `reader` reads, the DEM last. `points` are control points."""

    reader: Reader
    arrays: Sequence[Any]
    shape: tuple[int, ...]
    points: Doubles | None
    options: Options

    def view(self, box: Box) -> View:
        return self.reader.view(*(windows.cut(array, box) for array in self.arrays))

    def estimate(self, out: Any, limit: int, client: Any) -> HeightMap:
        search = self._search()
        plan = self._plan(search, limit, out is None, client)
        kinds = {"height": np.float32, "std": np.float32, "reliable": np.bool_}
        images: list[Any] = windows.outputs(
            out, {name: (self.shape, kind) for name, kind in kinds.items()}
        )
        delays: Delays | None = None
        free: tuple[str, ...] = ()
        energies: tuple[float, ...] = ()
        with runtime.stage(0, 1 / len(plan)):
            box = self._busiest(plan)
            view = self.view(box) if len(plan) == 1 or self.options.atmosphere else None
            if view is not None and self.options.atmosphere and view.terms.valid().any():
                found = self._atmosphere(view, box, search)
                search, delays, free, energies, solution = (
                    found.search,
                    found.delays,
                    found.free,
                    found.energies,
                    found.solution,
                )
            else:
                search = self._weighted(search, view, None)
                if view is not None:
                    solution = view.solve(search, None)
        if len(plan) == 1:
            energy, bound = solution.energy, solution.lower_bound
            _write(images, box, _finished(solution, box))
        else:
            _log.info("estimating height in %d windows", len(plan))
            del view
            with runtime.stage(1 / len(plan), 1):
                energy, bound, delays = self._solve_windows(plan, search, delays, images, client)
        if (
            search.ambiguous
            and self.arrays[-1] is None
            and "datum" not in free
            and not (delays and self.points is not None)
        ):
            free += ("ambiguity",)
        found_air = (
            None
            if delays is None
            else Atmosphere(delays.offsets, delays.slopes, delays.screens, energies)
        )
        height, std, reliable = images
        return HeightMap(
            height, std, reliable, found_air, free, energy, bound, search.labels, search.smoothness
        )

    def _search(self) -> Search:
        """The search, still without its weight."""
        options, rates = self.options, self.reader.rates
        if not np.any(rates):
            raise ValueError(f"kz must not be zero in every channel or pair, but it gives {rates}")
        given = options.span(self.arrays[-1] is not None)
        span = given or span_around_dem(rates)
        labels = discrete.label_heights(
            span, np.abs(rates).max(), options.labels, _LABELS_PER_CYCLE[options.refinement]
        )
        ambiguity = joint_ambiguity(rates, span[1] - span[0])
        ambiguous = span[1] - span[0] > ambiguity * (1 + 1e-6)
        if ambiguous and given:
            warnings.warn(
                f"height_range spans {span[1] - span[0]:.6g}, but the channels repeat every "
                f"{ambiguity:.6g} (their joint ambiguity), so heights that far apart look alike",
                stacklevel=5,
            )
        return Search(
            labels,
            given is None,
            ambiguous,
            0.0,
            options.solver,
            options.packet_size,
            options.refinement,
            bool(options.lower_bound),
        )

    def _plan(self, search: Search, limit: int, in_memory: bool, client: Any) -> list[Window]:
        count = len(search.labels)
        solver = labelling.bytes_per_site(search.solver, count, search.packet_size)
        passes = search.lower_bound or self.options.atmosphere
        working = (
            self.reader.bytes_per_pixel + max(solver, _REFINEMENT_BYTES) + 9 * count * bool(passes)
        )
        screens = 4 * self.reader.channels * (self.options.atmosphere == "screen")
        # Windows would each pick their own ambiguity, and a named solver is asked for as it is.
        whole = (search.ambiguous and self.arrays[-1] is None) or (
            search.solver != "auto" and client is None
        )
        budget = windows.Budget(
            f"solver={search.solver!r} with {count} labels on", working, 9, _OVERLAP
        )
        plan = budget.plan(
            self.shape,
            limit - screens * math.prod(self.shape),
            in_memory,
            math.inf if whole else _WINDOW_PIXELS,
        )
        if len(plan) > 1 and search.ambiguous and self.arrays[-1] is None:
            raise MemoryError(
                f"an ambiguous height_range is solved in one piece, which needs about "
                f"{working * math.prod(self.shape) / 1e9:.2g} GB: raise memory_limit, narrow the "
                "range, or give a reference DEM"
            )
        return plan

    def _busiest(self, plan: list[Window]) -> Box:
        """The window, of a sample, in whose middle the phase is most coherent and most varied."""
        if len(plan) == 1 or not self.options.atmosphere:
            return plan[0].outer

        def promise(window: Window) -> float:
            rows, cols = (
                slice((s.start + s.stop) // 2, (s.start + s.stop) // 2 + 1) for s in window.core
            )
            view = self.view(windows.grown((rows, cols), 48, self.shape))
            relief = 1.0 if view.base is None else float(view.base.std()) + 1e-3
            return relief * float(np.minimum(view.terms.expected_evidence(), 3).mean())

        return max(plan[:: len(plan) // 32 + 1], key=promise).outer

    def _weighted(self, search: Search, view: View | None, delays: Delays | None) -> Search:
        """The search with its weight, from patches of the view, or else of the whole scene."""
        wanted = self.options.smoothness
        if not isinstance(wanted, str) or search.solver == "ml":
            return replace(search, smoothness=0.0 if isinstance(wanted, str) else float(wanted))
        if view is None:
            boxes = windows.sample_boxes(self.shape, smoothness.PATCH)
            patches = [self.view(box).on_labels(search, None) for box in boxes]
            patches = [
                patch
                for patch in patches
                if len(patch.channels) == max(len(p.channels) for p in patches)
            ]
        else:
            whole = view.on_labels(search, delays)
            patches = [
                whole.cropped(box) for box in windows.sample_boxes(whole.shape, smoothness.PATCH)
            ]
        choose = smoothness.cross_validated if wanted == "auto" else smoothness.l_curve
        return replace(search, smoothness=choose(smoothness.mosaic(patches), search.labels))

    def _atmosphere(self, view: View, box: Box, search: Search) -> joint.Joint:
        span = float(search.labels[0]), float(search.labels[-1])
        whole = view.terms.shape == self.shape
        problem = joint.Problem(
            view, str(self.options.atmosphere), span, self.points if whole else None
        )
        found = problem.solve(search, lambda delays: self._weighted(search, view, delays))
        if whole or view.dem is not None:
            return found
        return self._pinned_to_scene(found, span)

    def _pinned_to_scene(self, found: joint.Joint, span: tuple[float, float]) -> joint.Joint:
        """Moves one window's delays to the scene's scale and datum, by solving small patches."""
        reach = span[1] - span[0]
        labels = discrete.label_heights(
            (span[0] - reach / 2, span[1] + reach / 2), np.abs(self.reader.rates).max(), None, 8
        )
        wide = replace(found.search, labels=labels, solver="auto", lower_bound=False)
        if self.points is None:
            solutions = [
                self.view(box).solve(wide, found.delays)
                for box in windows.sample_boxes(self.shape, (48, 48), 8)
            ]
            heights = np.concatenate(
                [solution.height[solution.reliable] for solution in [*solutions, found.solution]]
            )
            pin = replace(
                gauge.centred(heights, np.ones(heights.shape, bool), span, None)
                if heights.size
                else gauge.Gauge(1, 0, ()),
                free=found.free,
            )
        else:
            heights = np.empty(len(self.points))
            for index, (row, col) in enumerate(self.points[:, :2].astype(int)):
                box = windows.grown(
                    (slice(row, row + 1), slice(col, col + 1)), _POINT_MARGIN, self.shape
                )
                heights[index] = (
                    self.view(box)
                    .solve(wide, found.delays)
                    .height[row - box[0].start, col - box[1].start]
                )
            scale = 1.0 if "scale" in found.free else None
            pin = gauge.to_points(
                heights,
                self.points[:, 2],
                scale,
                len(heights),
                0.2 / np.abs(self.reader.rates).max(),
            )
        kz = self.reader.rates[: self.reader.channels]
        rates = (kz + found.delays.slopes) / pin.scale
        offsets = np.angle(np.exp(1j * (found.delays.offsets - rates * pin.shift)))
        return replace(found, delays=Delays(offsets, rates - kz), free=pin.free)

    def _solve_windows(
        self,
        plan: list[Window],
        search: Search,
        delays: Delays | None,
        images: list[Writable],
        client: Any,
    ) -> tuple[float, float | None, Delays | None]:
        screens = None
        if delays is not None and delays.screens is not None:
            screens, delays = (
                np.empty((len(delays.offsets), *self.shape), np.float32),
                replace(delays, screens=None),
            )
        jobs = [
            partial(
                _solve_window,
                self.reader,
                search,
                delays,
                screens is not None,
                w,
                [Piece(a, w.outer) for a in self.arrays],
            )
            for w in plan
        ]
        energy = bound = 0.0
        for (cores, screen, own_energy, own_bound), window in zip(
            tasks.run(jobs, client), plan, strict=True
        ):
            _write(images, window.core, cores)
            energy, bound = energy + own_energy, bound + (own_bound or 0)
            if screens is not None:
                screens[(slice(None), *window.core)] = screen
        return (
            energy,
            bound if search.lower_bound else None,
            delays and replace(delays, screens=screens),
        )


def _solve_window(
    reader: Reader,
    search: Search,
    delays: Delays | None,
    screened: bool,
    window: Window,
    pieces: list[Piece],
) -> tuple[list[Array], Array | None, float, float | None]:
    view, screens = reader.view(*(piece.read() for piece in pieces)), None
    if screened and delays is not None:
        solution, delays = joint.solve_under_screens(view, search, delays)
        screens = windows.cut(delays.screens, window.inner)
    else:
        solution = view.solve(search, delays)
    return _finished(solution, window.inner), screens, solution.energy, solution.lower_bound


def _finished(solution: Solution, box: Box) -> list[Array]:
    blanked = [
        np.where(solution.valid[box], image[box], np.float32(np.nan))
        for image in (solution.height, solution.std)
    ]
    return [*blanked, solution.reliable[box]]


def _write(images: Sequence[Writable], box: Box, parts: list[Array]) -> None:
    for image, part in zip(images, parts, strict=True):
        image[box] = part
