"""The sums of NL-SAR in vectorised NumPy: the oracle of the tests, and the benchmark's baseline."""

import numpy as np
from scipy import ndimage

from fringecut._nlsar import kernel


def log_det(packed):
    """Closed forms up to order 3, which are far faster than NumPy's stacked factorisation."""
    order = len(packed)
    if order > 3:
        upper = np.triu(np.moveaxis(packed + 1j * packed.swapaxes(0, 1), (0, 1), (2, 3)), 1)
        matrices = (
            upper
            + upper.conj().swapaxes(2, 3)
            + np.moveaxis(packed, (0, 1), (2, 3)) * np.eye(order)
        )
        return np.maximum(np.linalg.slogdet(matrices)[1], -70)
    p, det = packed, packed[0, 0]
    if order > 1:
        det = p[0, 0] * p[1, 1] - p[0, 1] ** 2 - p[1, 0] ** 2
    if order > 2:
        re, im = p[0, 1] * p[1, 2] - p[1, 0] * p[2, 1], p[0, 1] * p[2, 1] + p[1, 0] * p[1, 2]
        det = det * p[2, 2] + 2 * (re * p[0, 2] + im * p[2, 0])
        det -= p[0, 0] * (p[1, 2] ** 2 + p[2, 1] ** 2) + p[1, 1] * (p[0, 2] ** 2 + p[2, 0] ** 2)
    return np.log(np.maximum(det, 1e-30))


def half_ring(inner, outer):
    square = [(y, x) for y in range(outer + 1) for x in range(-outer, outer + 1) if (y, x) > (0, 0)]
    return [(y, x) for y, x in square if inner * (inner + 1) < y * y + x * x <= outer * (outer + 1)]


def estimate(learnt, samples, rounded=False):
    """The packed estimate and its equivalent number of samples.

    The kernel's dissimilarities are `rounded` to 128 steps in a bin of its coarsest table.
    """
    order, shape, level = len(samples.packed), samples.valid.shape, kernel.coherence_level(samples)
    own = samples.packed.reshape(-1, *shape)
    planes = np.concatenate([own, samples.powers() ** 2])
    best, most = np.zeros_like(own), np.zeros(shape, np.float32)
    for each in learnt.kernels:
        compared = each.compared(samples, level, learnt.nlooks)
        matrices, gains = compared.matrices, compared.gains
        bins_per_unit, tables = each.bins_per_unit, each.tables
        logs = log_det(matrices)
        sums = np.repeat(planes[None], len(tables), 0)
        totals, squares = np.ones((2, len(tables), *shape), np.float32)
        for inner, outer in zip((0, *learnt.radii), learnt.radii, strict=False):
            for y, x in half_ring(inner, outer):
                p = np.s_[..., : shape[0] - y, max(0, -x) : shape[1] - max(0, x)]
                q = np.s_[..., y:, max(0, x) : shape[1] - max(0, -x)]
                both = gains[p] * gains[q] > 0
                pixel = (
                    (2 * log_det((matrices[p] + matrices[q]) / 2) - logs[p] - logs[q])
                    * (gains[p] + gains[q])
                    / 2
                )
                pixel = np.where(both, pixel, np.float32(1))
                if rounded:
                    units = 128 * bins_per_unit.min()
                    # The thousandth of a step sends ties upward.
                    pixel = (np.rint(pixel.astype(float) * units) + 1e-3) / units
                for k, side in enumerate(learnt.patches):
                    patch = ndimage.uniform_filter(pixel, side, mode="constant", cval=1) * side**2
                    weight = (
                        tables[k].take(np.rint(patch * bins_per_unit[k]).astype(int), mode="clip")
                        * both
                    )
                    for here, there in ((p, q), (q, p)):
                        sums[k][here] += weight * planes[there]
                        totals[k][here] += weight
                        squares[k][here] += weight * weight
            for total, square, means in zip(totals, squares, sums / totals[:, None], strict=True):
                power = means[: order**2 : order + 1] ** 2
                variance = np.maximum(means[order**2 :] - power, 1e-20)
                share = np.clip(1 - power / (learnt.nlooks * variance), 0, 1).max(axis=0)
                count = 1 / (
                    (1 - share) ** 2 * square / total**2
                    + share**2
                    + 2 * share * (1 - share) / total
                )
                np.copyto(best, (1 - share) * means[: order**2] + share * own, where=count > most)
                most = np.maximum(most, count)
    return best.reshape(samples.packed.shape), most
