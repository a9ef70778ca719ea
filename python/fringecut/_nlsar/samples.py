"""Sample covariances, packed as real planes.

Entry ``[a, b]`` of a packed image is the real part of ``C[a, b]`` for a <= b, and entry ``[b, a]``
is its imaginary part.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fringecut._call import checks
from fringecut._call.checks import Array, Flags, Floats, Sliceable

_LEAST_POWER, _MOST_POWER = 1e-12, 1e12


def pairs(order: int) -> list[tuple[int, int]]:
    return list(combinations(range(order), 2))


@dataclass(frozen=True)
class Samples:
    """Packed covariances, zero where they are not valid."""

    packed: Floats
    valid: Flags

    @classmethod
    def read(cls, data: Sliceable, mask: Sliceable | None = None, power: float = 1.0) -> Samples:
        """From images or covariances, divided by `power` to keep their squares in range."""
        values, known = checks.load(data)
        if values.ndim == 2:
            values, known = values[None], known[None]
        order, shape = len(values), values.shape[-2:]
        lit = values != 0 if values.ndim == 3 else np.einsum("aayx->ayx", values).real > 0
        valid = known.reshape(-1, *shape).all(axis=0) & lit.all(axis=0)
        if mask is not None:
            valid &= checks.mask(mask)
        values = np.where(valid, values, 0) / (power**0.5 if values.ndim == 3 else power)
        packed = np.empty((order, order, *shape), np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            for a in range(order):
                for b in range(a, order):
                    entry = values[a] * values[b].conj() if values.ndim == 3 else values[a, b]
                    packed[b, a], packed[a, b] = entry.imag, entry.real
        return cls(packed, valid)

    def bounded(self) -> Samples:
        """Without the pixels whose power is beyond what single precision can square."""
        powers = self.powers()
        valid = self.valid & ((powers > _LEAST_POWER) & (powers < _MOST_POWER)).all(axis=0)
        return Samples(np.where(valid, self.packed, np.float32(0)), valid)

    def powers(self) -> Floats:
        return np.asarray(np.einsum("aayx->ayx", self.packed))

    def filtered(self, taps: Array) -> Samples:
        """The weighted mean of the valid neighbours, under separable weights."""
        if len(taps) == 1:
            return self

        total = _correlated(self.valid, taps)
        scale, means = self.valid / np.where(self.valid, total, 1), np.empty_like(self.packed)
        for entry in np.ndindex(self.packed.shape[:2]):
            np.multiply(_correlated(self.packed[entry], taps), scale, out=means[entry])
        return Samples(means, self.valid)

    def turned(self, phasors: Array) -> Samples:
        """The covariances after each image was multiplied by its phasor."""
        packed = self.packed.copy()
        for a, b in pairs(len(packed)):
            entry = self.entry(a, b) * phasors[a] * phasors[b].conj()
            packed[a, b], packed[b, a] = entry.real, entry.imag
        return Samples(packed, self.valid)

    def entry(self, a: int, b: int) -> Array:
        """``C[a, b]`` for a < b."""
        return np.asarray(self.packed[a, b] + np.complex64(1j) * self.packed[b, a])

    def correlation(self, a: int, b: int) -> Array:
        """The complex coherence of a pair; zero without data."""
        norm = np.sqrt(self.packed[a, a]) * np.sqrt(self.packed[b, b])
        return np.asarray(self.entry(a, b) / np.where(norm > 0, norm, 1))

    def unpacked(self) -> Array:
        """Complex Hermitian matrices; NaN without data."""
        matrices = self.packed.astype(np.complex64)
        for a, b in pairs(len(matrices)):
            matrices[a, b] = self.entry(a, b)
            matrices[b, a] = matrices[a, b].conj()
        matrices[:, :, ~self.valid] = complex(np.nan, np.nan)
        return matrices


def _correlated(image: Array, taps: Array) -> Floats:
    """By symmetric taps down and across, with zeros outside. SciPy's filter is slower."""
    half, result = len(taps) // 2, np.asarray(image, np.float32)
    for _ in range(2):
        source, result = result.T, result.T * np.float32(taps[half])
        for lag in range(1, half + 1):
            shifted = source * np.float32(taps[half + lag])
            result[lag:] += shifted[:-lag]
            result[:-lag] += shifted[lag:]
    return result


def typical_power(patches: list[Sliceable]) -> float:
    """The median power in patches of images or covariances; 1 where there is none."""
    found = []
    for patch in patches:
        values, known = checks.load(patch)
        sizes = np.abs(values[known].astype(np.complex128))
        found.append(sizes[sizes > 0] ** (1 if values.ndim == 4 else 2))
    powers = np.concatenate(found)
    return float(np.median(powers)) if powers.size else 1.0
