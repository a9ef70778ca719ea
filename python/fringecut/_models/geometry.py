"""From the geometry of an acquisition to phase per metre of height."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fringecut._call import checks
from fringecut._call.checks import Doubles


def vertical_wavenumber(
    baseline: ArrayLike,
    wavelength: ArrayLike,
    slant_range: ArrayLike,
    look_angle: ArrayLike,
    *,
    bistatic: bool = False,
) -> Doubles:
    """Computes `kz`, the phase for each metre of height, from the geometry of a pair.

    ``kz = 4 pi baseline / (wavelength * slant_range * sin(look_angle))``. The arguments broadcast.

    Parameters
    ----------
    baseline, wavelength, slant_range
        In metres. The baseline is the perpendicular one.
    look_angle
        In degrees from the vertical, above 0 and at most 90. From orbit, give the incidence angle.
    bistatic
        True where one antenna transmits for both images, which halves `kz`.

    Returns
    -------
    numpy.ndarray
        Radians per metre, with the sign of the baseline; NaN where an argument is NaN.

    Raises
    ------
    ValueError
        If a wavelength or range is not positive, an angle is out of range, or the shapes differ.
    TypeError
        If an argument does not hold real numbers.

    Examples
    --------
    >>> import fringecut
    >>> fringecut.vertical_wavenumber([100, -50], 0.0555, 850e3, look_angle=39).round(4).tolist()
    [0.0423, -0.0212]
    """
    bounds = {"wavelength": np.inf, "slant_range": np.inf, "look_angle": 90}
    for (name, high), value in zip(
        bounds.items(), (wavelength, slant_range, look_angle), strict=True
    ):
        values = checks.real(name, checks.sliceable(name, value), np.float64)
        wrong = values[(values <= 0) | (values > high)]
        if wrong.size:
            rule = "positive" if high == np.inf else f"above 0 and at most {high} degrees"
            raise ValueError(f"{name} must be {rule}, not {wrong[0]:g}")
    across = np.multiply(wavelength, slant_range) * np.sin(np.radians(look_angle))
    kz: Doubles = (2 if bistatic else 4) * np.pi * np.asarray(baseline, float) / across
    return kz


def height_of_ambiguity(kz: ArrayLike) -> Doubles:
    """Computes the height that one cycle of phase stands for, which is ``2 pi / |kz|``.

    Parameters
    ----------
    kz
        Signed radians per unit of height, of any shape.

    Returns
    -------
    numpy.ndarray
        Positive heights in that unit; infinite where `kz` is zero, and NaN where it is NaN.

    Raises
    ------
    ValueError, TypeError
        If `kz` cannot be converted to real numbers.

    Examples
    --------
    >>> import fringecut
    >>> fringecut.height_of_ambiguity([0.1, -0.2, 0]).round(1).tolist()
    [62.8, 31.4, inf]
    """
    with np.errstate(divide="ignore"):
        ambiguity: Doubles = 2 * np.pi / np.abs(np.asarray(kz, float))
    return ambiguity
