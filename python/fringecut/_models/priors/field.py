"""A caller's own Markov random field, brought into the whole numbers that the solvers take.

One huge cost, as for a forbidden label, would round all the others to nothing. But a cost that is
too large to be in the minimum can be capped without changing the minimum. There are two bounds:

- No site pays more for a label than all its edges could ever save.
- No single term exceeds the whole energy of a labelling that is already known.

The second improves with the labelling, so the solve is repeated while it falls by much.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fringecut._call.checks import Array, Doubles
from fringecut._kernels import extension, runner

# Real costs are rounded to this many steps of the largest, and a real prior to the second number.
_RESOLUTION, _PRIOR_RESOLUTION = 2**24, 2**12
# The largest cost and the largest weight that the solvers take.
_LARGEST = 2**30
# Another solve is worth its time if it is so many times finer.
_FINER = 16
# An exact answer needs so many steps in a typical cost.
_FEWEST_STEPS = 256
# And so many in a typical weight, under a real prior. The energy errs by the square of a step.
_FEWEST_WEIGHT_STEPS = 32
# Message passing converges slowly where the edges outweigh the costs. One label throughout is then
# within this factor of its energy.
_NEARLY_LEVEL = 1.5


@dataclass(frozen=True)
class Field:
    """The energy is the sum of the `costs`, and of the `weights` times the `prior`.

    `costs` is (labels, sites), and `prior` has a value for each difference, from the lowest.
    `topology` is the grid's shape or the edges, and `first` and `second` are each weight's sites.
    """

    costs: Doubles
    weights: Doubles
    prior: Doubles
    topology: Array | tuple[int, ...]
    first: Array
    second: Array

    @classmethod
    def from_costs(
        cls,
        costs: Doubles,
        weights: Doubles,
        topology: Array | tuple[int, ...],
        prior: Doubles,
    ) -> Field:
        first, second, used = edge_ends(topology)
        return cls(costs, weights.ravel() * used, prior, topology, first, second)

    def from_zero(self) -> Field:
        """A field of the same minimisers, all of whose terms run from zero up.

        A prior that is a multiple of whole numbers hands its factor to the weights.
        """
        prior, weights = self.prior - self.prior.min(), self.weights
        if (steps := prior[prior > 0]).size and steps.max() / _LARGEST < steps.min():
            units = prior / steps.min()
            if np.allclose(units, np.rint(units), 1e-12, 0):
                prior, weights = np.rint(units), weights * steps.min()
        return replace(
            self, costs=self.costs - self.costs.min(axis=0), weights=weights, prior=prior
        )

    def energy(self, labels: Array) -> float:
        labels = labels.ravel().astype(np.intp)
        steps = labels[self.first] - labels[self.second] + len(self.costs) - 1
        return float(
            np.take_along_axis(self.costs, labels[None], 0).sum()
            + np.sum(self.weights * self.prior[steps])
        )

    def minimized(self, solver: str, packet: int, start: Array | None, plain: bool) -> Array:
        """The labels of a field `from_zero`. The prior is `plain` if it is the absolute value."""
        cheapest: Array = self.costs.argmin(axis=0).astype(np.uint32)
        if solver == "ml" or not cheapest.size:
            return cheapest
        if solver == "exact" and not plain:
            self._check_prior()
        first = _first_step(self.prior)
        if 0 < first * _prior_scale(self.prior) < 1 and concave_at(self.prior) is not None:
            raise ValueError(
                f"prior spans too much: beside {self.prior.max():g}, its first step of {first:g} "
                "rounds away"
            )
        level: Array = np.full_like(cheapest, self.costs.sum(axis=1).argmin())
        known, largest, labels = min(self.energy(cheapest), self.energy(level)), np.inf, cheapest
        if start is not None:
            # No descent could tell a forbidden label at the start from a dear one.
            start = self._allowed(start.ravel(), cheapest)
        # The other solvers descend from their start, and may stop above what is known.
        if solver != "exact":
            known = self.energy(cheapest if start is None else start)
        while True:
            costs, weights = self._capped(known)
            previous, largest = largest, max(costs.max(), weights.max(initial=0))
            if _FINER * largest >= previous:
                break
            labels = self._solved(costs, weights, solver, packet, start, plain)
            labels = start = self._allowed(labels, cheapest)
            known = min(known, self.energy(labels))
        if solver == "exact":
            self._check_resolution(costs, weights, previous)
        if solver == "auto" and 0 < self.energy(level) <= _NEARLY_LEVEL * self.energy(labels):
            starts = (labels, level, cheapest)
            labels = min(
                (self.minimized("lmpm", packet, each, plain) for each in starts), key=self.energy
            )
        return min(labels, level, key=self.energy) if solver == "auto" else labels

    def _allowed(self, labels: Array, instead: Array) -> Array:
        costs = np.take_along_axis(self.costs, labels[None], 0)[0]
        return np.where(np.isfinite(costs), labels, instead)

    def _check_resolution(self, costs: Doubles, weights: Doubles, largest: float) -> None:
        """Refuses what capping could not save: a huge term that must be paid."""
        sizes = np.where(np.isfinite(self.costs), self.costs, 0).max(axis=0)
        typical = np.median(sizes[sizes > 0]) if sizes.any() else np.inf
        scales, used = _Scales.for_costs(costs, weights, self.prior), weights[weights > 0]
        coarse = not scales.exact and typical * scales.costs < _FEWEST_STEPS
        if used.size and np.ptp(used) > 0 and not _is_table(self.prior):
            weight = np.median(used)
            matters = weight * _first_step(self.prior) * _FEWEST_STEPS > typical
            coarse |= matters and weight * scales.weights < _FEWEST_WEIGHT_STEPS
        if coarse:
            raise ValueError(
                f"costs and weights span too much for an exact answer: terms of {largest:.0e} may "
                "have to be paid, beside which most costs round away"
            )

    def _check_prior(self) -> None:
        slopes = np.abs(np.diff(self.prior))
        # Smaller ones are errors of rounding.
        slopes = slopes[slopes > 1e-14 * slopes.max(initial=0)]
        if slopes.size and slopes.min() < min(1 / _prior_scale(self.prior), 1e-5 * slopes.max()):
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
        scales, plain = _Scales.for_costs(costs, weights, self.prior), plain or not weights.any()
        return extension.minimize_labels(
            runner(),
            np.rint(costs * scales.costs).T.astype(np.int32, order="C"),
            self.topology,
            np.rint(np.minimum(weights * scales.weights, _LARGEST)).astype(np.int32),
            solver,
            prior=None if plain else _table(self.prior * (scales.costs / scales.weights)),
            packet=packet,
            start=start,
        ).labels


def edge_ends(topology: Array | tuple[int, ...]) -> tuple[Array, Array, Array]:
    """The two sites of each value that belongs to an edge, and whether that edge exists."""
    if not isinstance(topology, tuple):
        return topology[:, 0], topology[:, 1], np.ones(len(topology), bool)
    sites = np.arange(np.prod(topology), dtype=np.uint32).reshape(topology)
    first = np.tile(sites.ravel(), sites.ndim)
    second = np.ravel([np.roll(sites, -1, axis) for axis in range(sites.ndim)])
    return first, second, second > first


def rounding(values: Doubles) -> Doubles:
    """How far each value of a table, along the first axis, may be off by rounding alone.

    Its rise above the least may be of single precision. No one huge value blurs all the others.
    """
    sizes = np.abs(values)
    overall = np.minimum(sizes.max(axis=0), 1e9)
    return np.asarray(2e-7 * (values - values.min(axis=0)) + 1e-14 * (sizes + overall))


def concave_at(prior: Doubles) -> int | None:
    """The difference at which the prior bends down most, unless it is convex."""
    errors = rounding(prior)
    bends = np.diff(prior, 2) + errors[2:] + 2 * errors[1:-1] + errors[:-2]
    return None if bends.min(initial=0) >= 0 else int(bends.argmin()) + 1 - len(prior) // 2


def shortcut(prior: Doubles) -> tuple[int, int] | None:
    """Two steps that cost less than their sum does, unless the prior is a metric."""
    most, errors = len(prior) // 2, rounding(prior)
    low, high = prior - errors, prior + errors
    for step in range(-most, most + 1):
        # The other step runs over all differences that keep the sum in the table.
        first, end = max(0, -step), len(prior) - max(0, step)
        rises = low[first + step : end + step] - high[first:end]
        if rises.max() > high[most + step] - low[most]:
            return step, first + int(rises.argmax()) - most
    return None


def _rounded_up(value: float) -> float:
    """To a power of two, so that whole numbers stay whole."""
    return float(2 ** np.ceil(np.log2(value)))


def _whole(array: Array) -> bool:
    return bool(np.all(array == np.rint(array)))


def _is_table(prior: Doubles) -> bool:
    return _whole(prior) and bool(prior.max() < _LARGEST)


def _first_step(prior: Doubles) -> float:
    middle = len(prior) // 2
    return float(prior[max(0, middle - 1) : middle + 2].max())


def _prior_scale(prior: Doubles) -> float:
    """The most that the prior is multiplied by before it is rounded."""
    if _is_table(prior):
        return 1.0
    return float(1 / max(_first_step(prior) / _PRIOR_RESOLUTION, prior.max() / _LARGEST))


def _table(prior: Doubles) -> Array:
    """Rounding the slopes, not the values, keeps a convex table convex."""
    if concave_at(prior) is not None:
        return np.asarray(np.rint(prior), np.int32)
    table = np.r_[0, np.cumsum(np.maximum.accumulate(np.rint(np.diff(prior))))]
    return np.asarray(table - table.min(), np.int32)


@dataclass(frozen=True)
class _Scales:
    """What the costs and the weights are multiplied by. The prior is multiplied by their ratio."""

    costs: float
    weights: float
    exact: bool = False

    @classmethod
    def for_costs(cls, costs: Doubles, weights: Doubles, prior: Doubles) -> _Scales:
        dearest, heaviest = float(costs.max()), float(weights.max(initial=0))
        if _is_table(prior) or not heaviest:
            largest = max(dearest, heaviest)
            if largest < _RESOLUTION and _whole(costs) and _whole(weights):
                return cls(1.0, 1.0, exact=True)
            # The solvers sum the weighted prior of all edges in 60 bits.
            room = 2.0**59 / (max(heaviest * prior.max(), 1e-300) * (weights.size + 1))
            scale = min(_RESOLUTION / largest, max(room, _FEWEST_STEPS / largest))
            return cls(scale, scale)
        finest, used = _prior_scale(prior), weights[weights > 0]
        scale = 1 / max(dearest / _LARGEST, heaviest / finest / _RESOLUTION)
        # A typical edge's first step has so many units, which its weight and the prior share.
        typical = float(np.median(used))
        units = scale * typical * _first_step(prior)
        steps = min(units**0.5, _LARGEST * typical / heaviest) if np.ptp(used) else 1
        return cls(scale, max(np.ceil(max(steps, scale * typical / finest)), 1) / typical)
