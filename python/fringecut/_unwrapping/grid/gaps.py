"""Which pixels hold signal. The others are gaps, such as water, which the graph bridges.

Noise has a residue at every third pixel, and a flow through it can carry any number of cycles at
little cost. Leaving it out, as Zhou and others do (J. Appl. Remote Sens. 12(1), 2018), is both more
often right and faster. But a coherence cannot be relied on to find it, so the phase is tested:

    signal = (phase differences are significant) or (the mean phasor is significant).

See `fringes` for the significance. Noise that has been filtered or oversampled passes both tests.
Rough signal can look just like it, so such ground stays in the graph, but gets no component.

Faint, level ground such as farmland is unwrapped through its mean. Oversampled single looks show
that they are such ground only at the far lag.
"""

from __future__ import annotations

from dataclasses import dataclass

from fringecut._call.checks import Flags
from fringecut._kernels import filters, formula
from fringecut._kernels.formula import Image
from fringecut._models.noise import filtered
from fringecut._models.noise.parameters import BLOCK, NOISE, SQUARE
from fringecut._unwrapping.grid.fringes import WIDE_WINDOW, Fringes
from fringecut._unwrapping.parameters import UNWRAPPING

# Guards against dividing by zero.
_TINY = 1e-20


@dataclass(frozen=True)
class Signal:
    """Images of blocks. There is signal where the `significance` is 1 or more.

    Where it is `faint`, single pixels are too noisy to unwrap, but their mean is not. On a shore,
    a pixel also needs a local precision of `least_precision`. The `doubtful` blocks look like
    smooth noise, and are not to be trusted even where they are kept.
    """

    significance: Image
    faint: Image
    least_precision: Image
    doubtful: Flags

    @classmethod
    def from_fringes(
        cls, fringes: Fringes, phase: Image, precision: Image, coherence: Image | None = None
    ) -> Signal:
        by_rate, by_mean = fringes.rate_significance, fringes.mean_significance
        doubtful = _speckle(fringes, phase, precision)
        if coherence is not None:
            doubtful |= _dull(fringes, coherence)
        if filtered.is_smooth(phase.array, valid := precision.array > 0):
            near, far = fringes.rate_coherence, fringes.far_coherence
            noise = filtered.in_one_pair(phase, formula.image(valid), near, far, _steepest(fringes))
            # Faint signal may look the same, but its mean phasor stays long.
            noise &= ~_level_for_long(fringes, noise.array)
            share = formula.local_mean(noise, NOISE.residue_window, fringes.pixels)
            doubtful |= (noise | (share > UNWRAPPING.doubtful_share)).array
        noisy = _noisy_and_level(fringes)
        found = cls(
            significance=formula.maximum(by_rate, by_mean),
            faint=(by_mean >= 1) & (noisy | (by_rate < 1)),
            least_precision=_shore_precision(fringes, by_rate >= 1),
            doubtful=doubtful,
        )
        formula.store(found.significance, found.faint, found.least_precision)
        return found

    def pixels(self, precision: Image) -> Image:
        """The pixels that the graph keeps."""
        valid = precision > 0
        local = formula.local_mean(precision, UNWRAPPING.shore_pixel_window, valid)
        return (
            valid & (self.significance.enlarged() >= 1) & (local >= self.least_precision.enlarged())
        )


def _speckle(fringes: Fringes, phase: Image, precision: Image) -> Flags:
    """The blocks whose neighbours agree only as far as they share their speckle.

    Pixels further apart do not agree, and there is no mean phase. Rugged ground is the same in
    that, but has far fewer residues.
    """
    near, far, by_mean = (
        formula.local_mean(each, NOISE.residue_window, fringes.pixels)
        for each in (fringes.rate_coherence, fringes.far_coherence, fringes.mean_significance)
    )
    found = (far < UNWRAPPING.speckle_fading * near) & (by_mean < 1)
    if found.array.any():
        residues = filtered.residue_density(phase, precision > 0)
        found &= residues > UNWRAPPING.speckle_residues * (1 - near)
    return found.array


def _dull(fringes: Fringes, coherence: Image) -> Flags:
    """The blocks whose phase is steady although their stated coherence is that of noise.

    A strong filter leaves water so. Dense fringes lower a coherence too, but are signal.
    """
    sums, pixels = coherence.block_sums(BLOCK // SQUARE), fringes.pixels
    low = sums.blur(WIDE_WINDOW) < UNWRAPPING.dull_coherence * pixels.blur(WIDE_WINDOW)
    steady = fringes.rate_coherence > UNWRAPPING.faint_coherence
    return (low & steady & (_steepest(fringes) < NOISE.dense_fringes)).array


def _noisy_and_level(fringes: Fringes) -> Image:
    """The blocks in which the mean phasor is better than a pixel.

    On level ground it has the length g, and the rate phasors g^2. Fringes shorten the mean alone,
    so it serves only where it has kept its length. Where neighbours share their noise, only the far
    lag shows g^2. Rough ground has little coherence there too, but it is not level for long.
    """
    power, near, far = fringes.mean.power, fringes.rate_coherence, fringes.far_coherence
    by_near, by_far = (
        (x < UNWRAPPING.faint_coherence) & (power > UNWRAPPING.level_share * x) for x in (near, far)
    )
    level = _level_for_long(fringes, True) & (_steepest(fringes) < UNWRAPPING.level_rate)
    return by_near | (by_far & level)


def _level_for_long(fringes: Fringes, among: Flags | bool) -> Image:
    """Whether the mean phasor keeps its length, in a wide mean `among` these blocks."""
    power = fringes.mean.real.array**2 + fringes.mean.imag.array**2
    surplus = among * (power - UNWRAPPING.wide_level_share * fringes.far_coherence.array)
    return formula.image(filters.wide_mean(surplus) > 0, BLOCK, fringes.pixels.shape)


def _steepest(fringes: Fringes) -> Image:
    return formula.maximum(*(abs(rate.phase) for rate in fringes.rates))


def _shore_precision(fringes: Fringes, land: Image) -> Image:
    """The precision that parts land from gap on a shore, and 0 elsewhere.

    The wide window reaches past a sharp shore, and would keep a strip of noise. Where the two sides
    differ clearly in precision, the line is drawn at their geometric mean.
    """
    precision, window = fringes.precision / (fringes.pixels + _TINY), UNWRAPPING.shore_window
    gap = ~land * fringes.pixels
    high, low = (formula.local_mean(precision, window, w) for w in (land * fringes.pixels, gap))
    shore = gap.blur(window) > UNWRAPPING.shore_share * BLOCK**2
    return formula.sqrt(high * low) * (shore & (high > UNWRAPPING.shore_contrast * low))
