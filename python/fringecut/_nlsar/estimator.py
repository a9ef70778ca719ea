"""NL-SAR with its kernels learnt for one scene, ready for any tile of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fringecut._call import checks, journal
from fringecut._call.checks import Floats, Sliceable
from fringecut._kernels import extension, runner
from fringecut._nlsar import fringes, kernel
from fringecut._nlsar.samples import Samples, typical_power
from fringecut._tiling import memory, tiles
from fringecut._tiling.pieces import cut
from fringecut._tiling.tiles import Box

# The defaults of Deledalle and others.
RADII, PATCHES, SCALES = tuple(range(1, 13)), (3, 5, 7, 9, 11), (1, 2, 3)
MAX_CHANNELS = 32
# Weights depend on the samples that they weigh. On homogeneous speckle, that leaves this much more
# variance than the published count of looks implies.
_SELF_SELECTION = 1.2
# Measured peak while the weights are learnt, in bytes for each pixel and entry of its matrix.
_LEARNING_BYTES = 12


class Sizes(NamedTuple):
    """What is tried at each pixel: radii of the search, sides of a patch, and pre-filter scales."""

    radii: tuple[int, ...] = RADII
    patches: tuple[int, ...] = PATCHES
    scales: tuple[int, ...] = SCALES


def bytes_per_pixel(order: int, scales: int = len(SCALES)) -> int:
    return 4 * order**2 * (scales + 8) + 8 * order + 100


def fixed_bytes(order: int, shape: Sequence[int], training: Box | None = None) -> float:
    """What no smaller tile saves: one thread's buffers, or those of learning the weights."""
    pixels = sum(map(tiles.area, _boxes(shape, training))) + kernel.SIMULATED_PIXELS
    return memory.counted(max(bytes_per_thread(order), pixels * _LEARNING_BYTES * (order**2 + 4)))


def _boxes(shape: Sequence[int], training: Box | None) -> list[Box]:
    return [training] if training else tiles.sample_boxes(shape, (64, 64))


def bytes_per_thread(order: int) -> int:
    """The planes of one of the kernel's tiles, and their sums."""
    return 450_000 * order * (order + 1) + 1_200_000


@dataclass(frozen=True)
class Estimator:
    """`power` is the scene's typical one, and `area` the pixels to an independent sample.

    As published, it does not `flatten` the fringes.
    """

    nlooks: float
    radii: tuple[int, ...]
    patches: tuple[int, ...]
    kernels: list[kernel.Kernel]
    power: float
    area: float
    flatten: bool

    @classmethod
    @journal.step("the weights of NL-SAR")
    def learn(
        cls,
        source: Sliceable,
        mask: Sliceable | None,
        nlooks: float = 1.0,
        sizes: Sizes | None = None,
        training: Box | None = None,
        flatten: bool = False,
    ) -> Estimator:
        sizes = sizes or Sizes()
        boxes = _boxes(source.shape[-2:], training)
        power = typical_power([cut(source, box) for box in boxes])
        seen = [
            Samples.read(
                cut(source, box), None if mask is None else cut(mask, box), power
            ).bounded()
            for box in boxes
        ]
        if training and seen[0].valid.mean() < 0.9:
            raise ValueError(f"training must be at least 90% valid, not {seen[0].valid.mean():.0%}")
        correlation = kernel.neighbour_correlation(seen)
        order, area = len(seen[0].packed), kernel.correlation_area(correlation)
        if flatten:
            # The weights depend on the coherence, which fringes would lower.
            seen = [patch.turned(fringes.found(patch, area).conj()) for patch in seen]
        kernels = kernel.learn(
            order, nlooks, correlation, sizes.scales, sizes.patches, seen, training is not None
        )
        journal.learnt(f"an independent sample to {area:.2f} pixels")
        return cls(nlooks, sizes.radii, sizes.patches, kernels, power, area, flatten)

    @property
    def reach(self) -> int:
        """How far away a pixel can affect an estimate, except through the fringes."""
        smoothing = max(kernel.LEVEL_WINDOW // 2, self.kernels[-1].scale - 1)
        return self.radii[-1] + self.patches[-1] // 2 + smoothing

    def read(self, data: Sliceable, mask: Sliceable | None) -> Samples:
        return Samples.read(data, mask, self.power).bounded()

    def estimate(self, samples: Samples) -> tuple[Samples, Floats]:
        """The covariance, in the units of `samples`, and its equivalent number of looks."""
        if not self.flatten:
            return self._means(samples)
        phasors = fringes.found(samples, self.area)
        estimate, looks = self._means(samples.turned(phasors.conj()))
        return estimate.turned(phasors), looks

    def _means(self, samples: Samples) -> tuple[Samples, Floats]:
        level = kernel.coherence_level(samples)
        compared = [each.compared(samples, level, self.nlooks) for each in self.kernels]
        planes = extension.nonlocal_means(
            runner(), samples.packed, self.nlooks, compared, self.patches, self.radii
        )
        planes = planes.reshape(-1, *samples.valid.shape)
        looks = self.nlooks * (1 + (planes[-1] - 1) / (_SELF_SELECTION * self.area))
        return Samples(planes[:-1].reshape(samples.packed.shape), samples.valid), looks


def check_images(name: str, value: object, ndim: Sequence[int]) -> Sliceable:
    source = checks.sliceable(name, value, ndim=ndim)
    checks.not_empty(name, source)
    shape = tuple(source.shape)
    if len(shape) == 4 and shape[0] != shape[1]:
        raise ValueError(
            f"{name} must be (D, D, rows, columns) if it holds covariances, not {shape}"
        )
    if len(shape) < 4 and np.dtype(source.dtype).kind != "c":
        raise TypeError(f"{name} must be complex images, not dtype {source.dtype}")
    if len(shape) > 2 and shape[0] > MAX_CHANNELS:
        raise ValueError(
            f"{name} must have at most {MAX_CHANNELS} channels, and they come first, not shape "
            f"{shape}"
        )
    return source
