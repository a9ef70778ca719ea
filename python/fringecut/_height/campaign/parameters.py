"""The numbers of the linear model of height, motion and atmosphere.

Each is marked with where it comes from:

- Derived: it follows from the model, or from a stated probability.
- Chosen: it is a vague prior or a level of confidence, which could as well be another.
- Fitted: it was set on simulated campaigns with known heights, and on measured stacks with
  simulated relief put in. Where it serves one kind of input, that is named.
  `python benches/constants.py campaign` halves and doubles each, and shows what that does.

Units are those of `_height.mrf.parameters`. A precision is in 1 / rad^2.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class CampaignNumbers:
    # Windows, in square pixels. Fitted. The first follows the delays closely, and the second
    # is the widest there is: it bridges a wall.
    narrow_window: int = 2
    wide_window: int = 8

    # The surface and the screens: see `residuals` and `screens`.

    # Fitted. Against a pixel that the unwrapper trusts, the weight of one that it does not.
    untrusted_weight: float = 0.05
    # Blocks. Fitted. The Gaussian deviation of a narrow screen, which follows strong turbulence,
    # and of a wide one, which spans a building that the DEM lacks.
    narrow_screen: float = 1.7
    wide_screen: float = 6.0

    # Faint pairs: see `faint`. Fitted to single looks. The lag, in pixels, is beyond the reach of
    # oversampled speckle. Noise of 1.2 rad leaves the differences this coherence, and the mean's
    # squared length must be this share of it.
    faint_lag: int = 4
    faint_coherence: float = 0.25
    level_share: float = 0.5

    # Cliffs: see `cliffs`, `proposals` and `jumps`. All are fitted to towns and cliffs that the DEM
    # lacks, under calm and turbulent atmospheres.

    # Above this mean cosine between wide and narrow screens, the wide ones are all that there is.
    calm_agreement: float = 0.975
    # Screens fit where the labels agree with them this share as well as with refitted ones.
    fit_share: float = 0.85
    # rad^2. What the screens miss, beside the noise.
    screen_variance: float = 0.1
    # Radians. A step this far from the surface's own is tested. Only one of the second size, about
    # half a cycle, can change the cycles.
    tested_step: float = 1.5
    broad_step: float = 2.5
    # Nats, over some five pixels of wall. The gain that confirms a wall, and the credit that a wall
    # gets where the screens fit, since single looks tell too little to confirm each piece. A long
    # wall needs the last number over a wide window.
    wall_evidence: float = 4.0
    wall_credit: float = 6.0
    long_wall_evidence: float = 8.0
    # Shares of wall pixels in a wide mean. The first is found some 15 pixels from a wall. Walls are
    # lines, so less than the second is noise.
    near_wall_share: float = 0.003
    line_share: float = 0.015
    # Pixels. How far a smooth surface smears a wall.
    smear: int = 4
    # Turbulence does not reach this many times the lower quartile of the delays' slopes.
    jump_factor: float = 3.0
    # Fewer pixels with jumps are not worth another attempt: that is a wall of some 12 pixels.
    fewest_jumps: int = 50
    # Ground is a gap where less than the first share of the wide window is trusted, and land where
    # less than the second share is gap.
    gap_trust: float = 0.3
    land_gap_share: float = 0.02
    # Blocks. The Gaussian deviation over which unresolved jumps put the ground in doubt.
    doubt_reach: float = 5.0

    # Each pixel's noise, and where there is signal: see `quality`.

    # Fitted. The degrees of freedom of Student's t, whose tails are those of two to four looks.
    tails: float = 5.0
    # Fitted. The least mean slope of its score, which pure noise would bring to zero.
    least_slope: float = 0.4
    # Fitted to water. The mean cosine of the phase errors around a pixel with signal. A surface and
    # screens that are fitted to pure noise reach 0.2 to 0.3.
    signal_agreement: float = 0.4
    # Fitted. The share of the pairs in which the unwrapper must trust a neighbourhood.
    signal_trust: float = 0.15

    # Labels among walls: see `sharpening`. All are fitted to towns.

    # With this share of wall pixels in its neighbourhood, a pixel is left wholly to the labels.
    labelled_wall_share: float = 0.005
    # Nats. A pixel whose phases prefer the smooth height by this much keeps it.
    refuting_evidence: float = 5.0
    # Over more cycles of relief than this, the labels follow its trend.
    followed_cycles: float = 7.0


CAMPAIGN = CampaignNumbers()
