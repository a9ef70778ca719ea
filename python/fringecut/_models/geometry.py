"""From the geometry of an acquisition to phase per metre of height."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fringecut import _checks
from fringecut._checks import Doubles


def vertical_wavenumber(
    baseline: ArrayLike,
    wavelength: ArrayLike,
    slant_range: ArrayLike,
    look_angle: ArrayLike,
    *,
    bistatic: bool = False,
) -> Doubles:
    """`kz` in radians per metre, with the sign of the baseline. The arguments broadcast.

    Parameters
    ----------
    baseline, wavelength, slant_range
        In metres. The baseline is the perpendicular one.
    look_angle
        In degrees from the vertical. From orbit, give the incidence angle.
    bistatic
        True where one antenna transmits for both images, which halves `kz`.
    """
    bounds = {"wavelength": np.inf, "slant_range": np.inf, "look_angle": 90}
    for (name, high), value in zip(
        bounds.items(), (wavelength, slant_range, look_angle), strict=True
    ):
        values = _checks.real(name, _checks.sliceable(name, value), np.float64)
        wrong = values[(values <= 0) | (values > high)]
        if wrong.size:
            rule = "positive" if high == np.inf else f"above 0 and at most {high} degrees"
            raise ValueError(f"{name} must be {rule}, not {wrong[0]:g}")
    across = np.multiply(wavelength, slant_range) * np.sin(np.radians(look_angle))
    kz: Doubles = (2 if bistatic else 4) * np.pi * np.asarray(baseline, float) / across
    return kz


def height_of_ambiguity(kz: ArrayLike) -> Doubles:
    """The height that one cycle of phase stands for: positive, and infinite where `kz` is zero."""
    with np.errstate(divide="ignore"):
        ambiguity: Doubles = 2 * np.pi / np.abs(np.asarray(kz, float))
    return ambiguity
