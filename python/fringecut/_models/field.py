"""A caller's own Markov random field, brought into the whole numbers that the solvers take.

One huge cost, as for a forbidden label, would round all the others to nothing. But a cost that is
too large to be in the minimum can be capped without changing the minimum. There are two bounds:

- No site pays more for a label than all its edges could ever save.
- No single term exceeds the whole energy of a labelling that is already known.

The second improves with the labelling, so the solve is repeated while it falls by much.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fringecut._checks import Array, Doubles
from fringecut._kernels import extension, runtime

# Real costs are rounded to this many steps of the largest, and a real prior to the second number.
_RESOLUTION, _PRIOR_RESOLUTION = 2**24, 2**12
# Another solve is worth its time if it is so many times finer.
_FINER = 16
# An exact answer needs so many steps in a typical cost.
_FEWEST_STEPS = 256
# Message passing converges slowly where the edges outweigh the costs. One label throughout is then
# within this factor of its energy.
_NEARLY_LEVEL = 1.5


@dataclass(frozen=True)
class Field:
    """The energy is `floor` plus the `costs` and `weights` times `prior`, each from zero up.

    `costs` is (labels, sites), and `prior` has a value for each difference, from the lowest.
    `topology` is the grid's shape or the edges, and `first` and `second` are each weight's sites.
    """

    costs: Doubles
    weights: Doubles
    prior: Doubles
    floor: float
    topology: Array | tuple[int, ...]
    first: Array
    second: Array

    @classmethod
    def of(
        cls,
        costs: Doubles,
        weights: Doubles,
        topology: Array | tuple[int, ...],
        shape: tuple[int, ...],
        prior: Doubles,
    ) -> Field:
        """Takes over the costs."""
        if isinstance(topology, tuple):
            sites = np.arange(costs.shape[1], dtype=np.uint32).reshape(shape)
            first = np.tile(sites.ravel(), len(shape))
            second = np.ravel([np.roll(sites, -1, axis) for axis in range(len(shape))])
            used = second > first
        else:
            first, second = topology.T
            used = np.ones(len(first), bool)
        weights, least = weights.ravel() * used, costs.min(axis=0)
        costs -= least
        floor = float(least.sum() + prior.min() * weights.sum())
        return cls(costs, weights, prior - prior.min(), floor, topology, first, second)

    def excess(self, labels: Array) -> float:
        """The energy above the floor."""
        labels = labels.ravel().astype(np.intp)
        steps = labels[self.first] - labels[self.second] + len(self.costs) - 1
        return float(
            np.take_along_axis(self.costs, labels[None], 0).sum()
            + np.sum(self.weights * self.prior[steps])
        )

    def minimized(self, solver: str, packet: int, start: Array | None, plain: bool) -> Array:
        """The labels. The prior is `plain` if it is the absolute value."""
        cheapest: Array = self.costs.argmin(axis=0).astype(np.uint32)
        if solver == "ml" or not cheapest.size:
            return cheapest
        if solver == "exact" and not plain:
            self._check_prior()
        level: Array = np.full_like(cheapest, self.costs.sum(axis=1).argmin())
        known, largest, labels = min(self.excess(cheapest), self.excess(level)), np.inf, cheapest
        if start is not None:
            # No descent could tell a forbidden label at the start from a dear one.
            start = start.ravel()
            allowed = np.isfinite(np.take_along_axis(self.costs, start[None], 0)[0])
            start = np.where(allowed, start, cheapest)
        # The other solvers descend from their start, and may stop above what is known.
        if solver != "exact":
            known = self.excess(cheapest if start is None else start)
        while True:
            costs, weights = self._capped(known)
            previous, largest = largest, max(costs.max(), weights.max(initial=0))
            if _FINER * largest >= previous:
                break
            labels = start = self._solved(costs, weights, solver, packet, start, plain)
            known = min(known, self.excess(labels))
        if solver == "exact":
            self._check_resolution(costs, weights, previous)
        if solver == "auto" and 0 < self.excess(level) <= _NEARLY_LEVEL * self.excess(labels):
            starts = (labels, level, cheapest)
            labels = min(
                (self.minimized("lmpm", packet, each, plain) for each in starts), key=self.excess
            )
        return min(labels, level, key=self.excess) if solver == "auto" else labels

    def _check_resolution(self, costs: Doubles, weights: Doubles, largest: float) -> None:
        """Refuses what capping could not save: a huge term that must be paid."""
        sizes = np.where(np.isfinite(self.costs), self.costs, 0).max(axis=0)
        exact = largest < _RESOLUTION and _whole(costs) and _whole(weights)
        if (
            not exact
            and sizes.any()
            and np.median(sizes[sizes > 0]) < _FEWEST_STEPS * largest / _RESOLUTION
        ):
            raise ValueError(
                f"costs and weights span too much for an exact answer: terms of {largest:.0e} may "
                "have to be paid, beside which most costs round away"
            )

    def _check_prior(self) -> None:
        slopes = np.abs(np.diff(self.prior))
        # Smaller ones are errors of rounding.
        slopes = slopes[slopes > 1e-14 * slopes.max(initial=0)]
        if slopes.size and slopes.min() < min(1 / _table(self.prior)[1], 1e-5 * slopes.max()):
            raise ValueError(
                f"prior spans too much for an exact answer: its slopes run from {slopes.min():g} "
                f"to {slopes.max():g}"
            )

    def _capped(self, known: float) -> tuple[Doubles, Doubles]:
        """The costs and the weights, capped at twice their bounds."""
        weights, sites = self.weights, self.costs.shape[1]
        # A capped edge must still not pay to be cut at all.
        if known > 0 and (steps := self.prior[self.prior > 0]).size:
            weights = np.minimum(weights, _rounded_up(2 * known / steps.min()))
        pulls = np.bincount(self.first, weights, sites) + np.bincount(self.second, weights, sites)
        bound = min(known, pulls.max() * self.prior.max())
        if bound == 0:
            # Any cost at all then decides, as does any weight.
            return np.sign(self.costs), np.sign(weights)
        return np.minimum(self.costs, _rounded_up(2 * bound)), weights

    def _solved(
        self,
        costs: Doubles,
        weights: Doubles,
        solver: str,
        packet: int,
        start: Array | None,
        plain: bool,
    ) -> Array:
        table, prior_scale = (None, 1.0) if plain else _table(self.prior)
        weights = weights / prior_scale
        largest = max(costs.max(), weights.max(initial=0))
        whole = largest < _RESOLUTION and _whole(costs) and _whole(weights)
        if not whole:
            costs, weights = (each / largest * _RESOLUTION for each in (costs, weights))
        return extension.minimize_labels(
            runtime.runner(),
            np.rint(costs, out=costs).T.astype(np.int32, order="C"),
            self.topology,
            np.rint(weights).astype(np.int32),
            solver,
            prior=table,
            packet=packet,
            start=start,
        ).labels


def _rounded_up(value: float) -> float:
    """To a power of two, so that whole numbers stay whole."""
    return float(2 ** np.ceil(np.log2(value)))


def _whole(array: Array) -> bool:
    return bool(np.all(array == np.rint(array)))


def _table(prior: Doubles) -> tuple[Array, float]:
    """The prior as integers, and what it was multiplied by."""
    scale, middle = 1.0, len(prior) // 2
    if not _whole(prior) or prior.max() >= 2**30:
        unit = prior[max(0, middle - 1) : middle + 2].max()
        scale = _PRIOR_RESOLUTION / max(unit, prior.max() * _PRIOR_RESOLUTION / 2**30)
    # Rounding the slopes, not the values, keeps the table convex.
    table = np.r_[0, np.cumsum(np.maximum.accumulate(np.rint(scale * np.diff(prior))))]
    return (table - table.min()).astype(np.int32), scale
