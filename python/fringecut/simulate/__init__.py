"""Seeded scenes with known truth. `seed` is anything that `numpy.random.default_rng` takes.

Phase is ``kz * height`` plus noise, and an interferogram of images a and b is ``a * conj(b)``.
"""

from fringecut.simulate._campaigns import Campaign, campaign
from fringecut.simulate._speckle import images, interferogram
from fringecut.simulate._surfaces import terrain, terrain_coherence, town
from fringecut.simulate._time_series import TimeSeries, time_series

__all__ = [
    "Campaign",
    "TimeSeries",
    "campaign",
    "images",
    "interferogram",
    "terrain",
    "terrain_coherence",
    "time_series",
    "town",
]
