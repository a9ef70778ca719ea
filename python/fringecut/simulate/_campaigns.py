"""A simulated repeat-pass campaign: images with their own delays and speckle, and their pairs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, ndimage

from fringecut._call import checks
from fringecut._call.checks import Array, Doubles, Floats
from fringecut._tiling import memory

# What `numpy.random.default_rng` takes.
Seed = (
    int
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)

# Kolmogorov turbulence in a layer that is thin beside the distances in the scene: the delay's 2-D
# power spectrum is f^(-8/3), and its structure function r^(2/3).
_TURBULENCE_EXPONENT = -8 / 3
# Temporal decorrelation, chosen to be moderate: a pair of 12 days keeps 98% of its coherence, one
# of a year 68%, and the longest still half, so that no pair of a network is useless.
_LASTING_SHARE = 0.5
_DECAY_YEARS = 1.0
# In pixels a side: a usual window of processors. Water then reads 0.18 at one look, 0.06 at nine.
_COHERENCE_WINDOW = 5
# Speckle is drawn for this many pixels at a time, so that the looks take no memory to speak of.
_BLOCK_PIXELS = 1 << 14


@dataclass(frozen=True, eq=False)
class Campaign:
    """A simulated stack, and the delays that went into it.

    Attributes
    ----------
    igrams
        (pairs, rows, columns). Pair (a, b) is the mean over the looks of ``a * conj(b)``.
    coherence
        (pairs, rows, columns): the sample coherence over the looks of 5 x 5 pixels. It is measured
        with the fringes taken out, so steep terrain does not lower it.
    kz
        For each pair (a, b), the images' ``kz[a] - kz[b]``.
    pairs
        (pairs, 2) image numbers.
    times
        For each image, in years; or None.
    nlooks
        The number of independent looks in each pixel of `igrams`.
    delays
        (images, rows, columns) of unwrapped radians: offset, ramp, stratification and turbulence.
    slcs
        (images, rows, columns): the first look of each image, with a mean power of 1.

    Examples
    --------
    >>> import numpy as np
    >>> from fringecut import simulate
    >>> stack = simulate.campaign(np.zeros((8, 8)), [0, 0.25, -0.5])
    >>> stack.pairs.tolist(), stack.kz.tolist()
    ([[0, 1], [0, 2], [1, 2]], [-0.25, 0.5, 0.75])
    """

    __module__ = "fringecut.simulate"

    igrams: NDArray[np.complex64]
    coherence: NDArray[np.float32]
    kz: NDArray[np.float64]
    pairs: NDArray[np.intp]
    times: NDArray[np.float64] | None
    nlooks: int
    delays: NDArray[np.float32]
    slcs: NDArray[np.complex64]


def campaign(
    height: ArrayLike,
    kz: ArrayLike,
    times: ArrayLike | None = None,
    *,
    pairs: ArrayLike | None = None,
    coherence: ArrayLike = 0.8,
    nlooks: int = 9,
    turbulence: ArrayLike = 0.5,
    ramp: float = 0.0,
    stratification: float = 0.0,
    velocity: ArrayLike = 0.0,
    seed: Seed = 0,
) -> Campaign:
    """Simulates images of one terrain on several dates, and a network of their interferograms.

    Image a has the phase ``kz[a] * height + velocity * times[a] + delays[a]``. Its delay is the sum
    of an offset anywhere in the cycle, an orbital ramp, a slope with height, and turbulence. Delay
    and speckle belong to the images, so pairs that share an image share their errors.

    Where `height`, `coherence` or `velocity` is NaN, Inf or masked, the interferograms, their
    coherence and the images are NaN.

    Parameters
    ----------
    height
        The terrain, (rows, columns).
    kz
        Signed radians per unit of height, for each of two or more images.
    times
        Years, for each image.
    pairs
        (n, 2) image numbers; pair (a, b) is ``a * conj(b)``. By default, each image is paired with
        the next two.
    coherence
        That of two images of the same time, from 0 (water) to 1: a number or an image. With
        `times`, a pair that spans t years has ``coherence * (1 + exp(-t)) / 2``.
    nlooks
        The whole number of independent looks in each pixel of an interferogram.
    turbulence
        The turbulent delay's standard deviation over the scene, in radians: one for all images, or
        one for each. Its 2-D power spectrum is f^(-8/3), and it is not periodic.
    ramp
        The standard deviation, in radians, of an orbital ramp's rise across the scene. The rises
        from the first row to the last and from the first column to the last are independent.
    stratification
        The standard deviation of the delay's slope with height, in radians per unit of height.
    velocity
        The ground's motion in radians a year: a number or an image. It needs `times`.
    seed
        Anything that `numpy.random.default_rng` takes. The delays do not depend on `pairs`,
        `coherence` or `nlooks`, so these can be compared under the same weather.

    Returns
    -------
    Campaign
        The interferograms with their coherence and `kz`, one look of the images, and the delays.

    Raises
    ------
    ValueError, TypeError
        If an argument has the wrong shape, type or range.
    MemoryError
        If the result would not fit in memory.

    Examples
    --------
    >>> from fringecut import simulate
    >>> height = simulate.terrain((100, 120), relief=300)
    >>> stack = simulate.campaign(height, [0, 0.03, -0.02, 0.05], [0, 0.1, 0.2, 0.3], ramp=2)
    >>> stack.igrams.shape, stack.slcs.shape
    ((5, 100, 120), (4, 100, 120))
    >>> stack.pairs.tolist()
    [[0, 1], [0, 2], [1, 2], [1, 3], [2, 3]]
    """
    terrain = checks.sliceable("height", height, ndim=[2])
    checks.not_empty("height", terrain)
    rows, cols = shape = tuple(terrain.shape)
    count = checks.sliceable("kz", kz, ndim=[1]).shape[0]
    checks.integer("the number of images in kz", count, 2)
    image_kz = _finite("kz", kz, (count,))
    years = None if times is None else _finite("times", times, (count,))
    network = _network(pairs, count)
    nlooks = checks.integer("nlooks", nlooks, 1)
    strengths = np.broadcast_to(_finite("turbulence", turbulence, (), (count,)), count)
    checks.number("turbulence", strengths.min(), 0)
    ramp = checks.number("ramp", ramp, 0)
    stratification = checks.number("stratification", stratification, 0)
    # Bytes a pixel: a pair's interferogram and coherence, an image's look, delay, power and
    # amplitude, and the inputs and working arrays.
    needed = rows * cols * (12 * len(network) + 20 * count + 100)
    memory.require(needed, memory.limit(None), "this campaign", "take fewer pixels or pairs")
    surface = checks.real("height", terrain, np.float64)
    gamma = checks.coherence("coherence", checks.matching("coherence", coherence, (), shape))
    motion = checks.real("velocity", checks.matching("velocity", velocity, (), shape), np.float64)
    if years is None and np.nan_to_num(motion).any():
        raise ValueError("velocity needs times, but there are none")

    rng = np.random.default_rng(seed)
    delays = _delays(rng, surface, strengths, ramp, stratification)
    elapsed = np.zeros(count) if years is None else years
    slcs, igrams, powers = _speckle(
        rng, np.broadcast_to(np.nan_to_num(gamma), shape), elapsed, network, nlooks
    )
    # It is measured on the speckle alone, before the fringes go in.
    sample = _sample_coherence(igrams, powers, network)
    for image, slc in enumerate(slcs):
        phase = image_kz[image] * surface + motion * elapsed[image] + delays[image]
        phasor = np.exp(1j * np.nan_to_num(phase)).astype(np.complex64)
        slc *= phasor
        for pair, side in np.argwhere(network == image):
            igrams[pair] *= phasor.conj() if side else phasor
    no_data = np.isnan(surface + motion + gamma)
    slcs[:, no_data] = igrams[:, no_data] = sample[:, no_data] = np.nan
    pair_kz = image_kz[network[:, 0]] - image_kz[network[:, 1]]
    return Campaign(igrams, sample, pair_kz, network, years, nlooks, delays, slcs)


def _finite(name: str, value: object, *shapes: tuple[int, ...]) -> Doubles:
    values = checks.real(name, checks.matching(name, value, *shapes), np.float64)
    if np.isnan(values).any():
        raise ValueError(f"{name} must be finite, not {value}")
    return values


def _network(pairs: ArrayLike | None, count: int) -> NDArray[np.intp]:
    if pairs is None:
        pairs = [(a, b) for a in range(count) for b in (a + 1, a + 2) if b < count]
    source = checks.sliceable("pairs", pairs, ndim=[2])
    checks.not_empty("pairs", source)
    network = np.asarray(checks.matching("pairs", source, (source.shape[0], 2)))
    for extreme in (network.min(), network.max()):
        checks.integer("each image number in pairs", extreme.item(), 0, count - 1)
    if (same := network[:, 0] == network[:, 1]).any():
        raise ValueError(f"pairs must join two different images, not {network[same][0].tolist()}")
    return network.astype(np.intp)


def _delays(
    rng: np.random.Generator,
    height: Doubles,
    turbulence: Doubles,
    ramp: float,
    stratification: float,
) -> Floats:
    """delay = offset + rise_y * y + rise_x * x + slope * (height - mean) + turbulence.

    x and y run from -1/2 to 1/2 across the scene.
    """
    rows, cols = height.shape
    y, x = np.linspace(-0.5, 0.5, rows)[:, None], np.linspace(-0.5, 0.5, cols)
    known = ~np.isnan(height)
    relief = np.where(known, height - height[known].mean(), 0) if known.any() else 0.0
    # A Fourier series is periodic. Cut from one of twice the size, no two pixels of the scene are
    # nearer to each other round the back than across it.
    padded = (fft.next_fast_len(2 * rows, True), fft.next_fast_len(2 * cols, True))
    frequency = np.hypot(fft.fftfreq(padded[0])[:, None], fft.rfftfreq(padded[1]), dtype=np.float32)
    frequency[0, 0] = np.inf
    amplitude = frequency ** (_TURBULENCE_EXPONENT / 2)
    delays = np.empty((len(turbulence), rows, cols), np.float32)
    for delay, strength in zip(delays, turbulence, strict=True):
        offset = rng.uniform(-np.pi, np.pi)
        rise_y, rise_x, slope = rng.standard_normal(3) * (ramp, ramp, stratification)
        screen = fft.irfft2(amplitude * _circular(rng, amplitude.shape), padded)[:rows, :cols]
        # A single pixel has no deviation to scale.
        screen = (screen - screen.mean()) * (strength / (screen.std() or 1))
        delay[:] = offset + rise_y * y + rise_x * x + slope * relief + screen
    return delays


def _speckle(
    rng: np.random.Generator, gamma: Floats, times: Doubles, pairs: Array, nlooks: int
) -> tuple[Array, Array, Floats]:
    """Without any phase: the images' first look, the interferograms, and the images' mean powers.

    A look of image a is ``sqrt(gamma) * ground[a] + sqrt(1 - gamma) * noise[a]``. The noise is
    independent between images, and the ground's echoes have the correlation
    ``lasting + (1 - lasting) * exp(-|t_a - t_b| / decay)``. A pair's coherence is gamma times that.
    """
    decay = np.exp(-np.abs(times[:, None] - times) / _DECAY_YEARS)
    # Images of the same time make the matrix singular, which rules out a Cholesky factor.
    values, vectors = np.linalg.eigh(_LASTING_SHARE + (1 - _LASTING_SHARE) * decay)
    root = ((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T).astype(np.float32)
    shape, gamma = gamma.shape, gamma.ravel()
    slcs = np.empty((len(times), gamma.size), np.complex64)
    igrams = np.zeros((len(pairs), gamma.size), np.complex64)
    powers = np.zeros(slcs.shape, np.float32)
    for start in range(0, gamma.size, _BLOCK_PIXELS):
        block = slice(start, start + _BLOCK_PIXELS)
        coherent, incoherent = np.sqrt(gamma[block]), np.sqrt(1 - gamma[block])
        for look in range(nlooks):
            ground, noise = _circular(rng, (2, len(times), len(coherent)))
            # Unlike BLAS, einsum sums in the same order at any thread count.
            ground = np.einsum("ab,bp->ap", root, ground.view(np.float32)).view(np.complex64)
            images = coherent * ground + incoherent * noise
            igrams[:, block] += images[pairs[:, 0]] * images[pairs[:, 1]].conj()
            powers[:, block] += images.real**2 + images.imag**2
            if look == 0:
                slcs[:, block] = images
    igrams /= nlooks
    powers /= nlooks
    return slcs.reshape(-1, *shape), igrams.reshape(-1, *shape), powers.reshape(-1, *shape)


def _sample_coherence(igrams: Array, powers: Floats, pairs: Array) -> Floats:
    """``|<a conj(b)>| / sqrt(<|a|^2> <|b|^2>)``, with the means taken over a window."""

    def mean(image: Array) -> Array:
        # At the border, the zeros outside lower all three means alike.
        return np.asarray(ndimage.uniform_filter(image, _COHERENCE_WINDOW, mode="constant"))

    amplitudes = [np.sqrt(mean(power)) for power in powers]
    coherence = np.empty(igrams.shape, np.float32)
    for pair, (a, b) in enumerate(pairs):
        coherence[pair] = np.abs(mean(igrams[pair])) / (amplitudes[a] * amplitudes[b])
    return np.minimum(coherence, 1, out=coherence)


def _circular(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Circular Gaussian values of unit power, in single precision."""
    parts = rng.standard_normal((*shape, 2), np.float32)
    parts *= np.float32(np.sqrt(0.5))
    return parts.view(np.complex64)[..., 0]
