"""Phase in formulas: wrapping it, and images of complex numbers ``length * exp(i phase)``."""

from __future__ import annotations

import math
from dataclasses import dataclass

from fringecut._kernels import formula
from fringecut._kernels.formula import Image


def wrap(phase: Image) -> Image:
    return phase - math.tau * formula.rint(phase / math.tau)


def nearest_cycle(phase: Image, target: Image) -> Image:
    """`phase` plus the whole cycles that bring it closest to `target`."""
    return phase + math.tau * formula.rint((target - phase) / math.tau)


@dataclass(frozen=True)
class Phasors:
    real: Image
    imag: Image

    @classmethod
    def from_phase(cls, phase: Image, length: Image) -> Phasors:
        return cls(length * formula.cos(phase), length * formula.sin(phase))

    @property
    def phase(self) -> Image:
        return formula.arctan2(self.imag, self.real)

    @property
    def power(self) -> Image:
        """The squared length."""
        return self.real**2 + self.imag**2

    def __add__(self, other: Phasors) -> Phasors:
        return Phasors(self.real + other.real, self.imag + other.imag)

    def __mul__(self, factor: Image | float) -> Phasors:
        return Phasors(self.real * factor, self.imag * factor)

    def steps(self, axis: int, lag: int = 1) -> Phasors:
        """``z_q conj(z_p)``, with q `lag` pixels beyond p: its phase is their difference."""
        real, imag = self.real.shifted(axis, lag), self.imag.shifted(axis, lag)
        return Phasors(real * self.real + imag * self.imag, imag * self.real - real * self.imag)

    def blur_along(self, axis: int, lag: int, turn: Phasors) -> Phasors:
        """``z + conj(turn) z_ahead + turn z_behind``, with those two `lag` places away."""
        (a, b), (c, d) = (
            (part.shifted(axis, lag), part.shifted(axis, -lag)) for part in (self.real, self.imag)
        )
        return Phasors(
            self.real + (turn.real * (a + b) + turn.imag * (c - d)),
            self.imag + (turn.real * (c + d) - turn.imag * (a - b)),
        )

    def blur(self, variance: int) -> Phasors:
        return Phasors(self.real.blur(variance), self.imag.blur(variance))

    def block_sums(self, side: int) -> Phasors:
        return Phasors(self.real.block_sums(side), self.imag.block_sums(side))

    def enlarged(self) -> Phasors:
        return Phasors(self.real.enlarged(), self.imag.enlarged())
