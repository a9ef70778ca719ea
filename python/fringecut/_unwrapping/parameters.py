"""The numbers of the default unwrapper's model.

Sample sizes and guards stand beside their code. Each number here is marked with its origin:

- Derived: it follows from the model, or from a stated probability.
- Chosen: it is a level of confidence, which could as well be another.
- Fitted: it was set on simulated interferograms with known cycles, both ideal and as processors
  deliver them. `python benches/constants.py unwrapping` halves and doubles each, and shows what
  that does to the wrong cycles and to the components.

A precision is the inverse of a phase variance, in 1 / rad^2. A window is the variance of a Gaussian
window, in square pixels or blocks; it holds 4 pi times as many of them.
"""

from __future__ import annotations

from dataclasses import dataclass

# The side of a block, in pixels. Whatever needs a wide window is computed on blocks, at a sixteenth
# of the work.
BLOCK = 4


@dataclass(frozen=True)
class Parameters:
    # Phase noise: see `noise`.

    # Fitted. No coherence is believed above this: filters push it to 1 even where they are wrong.
    most_coherence: float = 0.98
    # Square pixels. Fitted. The mean of a sample coherence in this window stands for the true one.
    coherence_window: int = 1
    # Square pixels. Fitted. The window in which the phase shows its own coherence, and in which a
    # pixel's amplitude is compared with its neighbours'.
    phase_window: int = 3
    # Fitted. The coherence that the phase shows counts like a sample coherence of this many looks.
    phase_looks: float = 2.0
    # Square pixels. Fitted. That coherence dips by chance, and is raised to its mean in this
    # window.
    dip_window: int = 8
    # Radians a pixel. Fitted. Filtered noise is as steady as signal, but it has no fringes. So the
    # phase's own coherence counts in full only from this fringe rate on.
    dense_fringes: float = 0.6
    # Fitted to scenes with bright points, which are no speckle and outshine their neighbours. The
    # amplitude over its local mean counts within these bounds.
    darkest: float = 0.05
    brightest: float = 2.0
    # 1 / rad^2. Fitted. No pixel is believed to better than 0.14 rad, since neither a constant
    # fringe rate nor a plate follows real ground more closely.
    most_precision: float = 50.0

    # Fringe rates: see `fringes`.

    # 1 / rad^2. Fitted. In a mean of phasors, a pixel of this precision has half the weight of an
    # exact one. The weight levels off so that no few pixels decide.
    half_weight_precision: float = 4.0

    # Gaps: see `gaps`.

    # Chosen. In white noise, the mean phasor's statistic exceeds 7 in one window in a thousand.
    # That of the differences, which pools two axes, does so in one in 20,000.
    rayleigh_threshold: float = 7.0
    # Fitted to masks that leave few pixels. Too few to reach the threshold count as signal if their
    # mean phasor has this squared length.
    sparse_agreement: float = 0.3
    # Fitted. Ground is poor below this share of the scene's typical precision.
    poor_share: float = 0.25
    # Fitted. Poor ground is more often water than not, and needs this many times the threshold.
    poor_penalty: float = 2.5
    # Pixels. Fitted to filtered and oversampled input, whose noise is hardly correlated this far.
    far_lag: int = 3
    # Fitted. The mean phasor stands in for a pixel where the coherence of the phase differences is
    # below the first number, and the mean's squared length is over the second share of it. On level
    # ground that share would be 1.
    faint_coherence: float = 0.5
    level_share: float = 0.3
    # Square blocks. Fitted. The window in which land and gap are compared at a shore.
    shore_window: int = 2
    # Square pixels. Fitted. The window in which a pixel's precision is compared with that line.
    shore_pixel_window: int = 2
    # Fitted. A place is on a shore if this share of that window is gap, and the precision draws the
    # line if it is this many times as high on the land.
    shore_share: float = 0.02
    shore_contrast: float = 2.0

    # Edge costs: see `costs`.

    # Square pixels. Fitted. The narrow window of the fringe rate, which follows ridges and faults.
    rate_window: int = 1
    # Fitted. The narrow window's share in the fringe rate. The wide one has the rest.
    narrow_share: float = 0.5
    # rad^2 a pixel. Fitted. The variance that the unseen phase gains along a bridge.
    bridge_roughness: float = 0.15
    # Fitted. Neighbouring bridges rest on the same shores, so each has this share of its weight.
    bridge_share: float = 0.3
    # Pixels. Fitted. A fringe rate is carried this far into a gap for each standard error by which
    # it differs from zero.
    rate_reach: float = 4.0
    # rad^2 / pixel^2. Fitted. The least variance of a fringe rate on a shore.
    rate_variance: float = 1e-3

    # Each pixel's cycle, and the trust in it: see `posterior`.

    # Fitted. The rounds of fitting the plate, and the conjugate-gradient steps in each.
    plate_rounds: int = 3
    plate_steps: int = 12
    # 1 / rad^2. Fitted. The plate's stiffness stays within these bounds: the first lets a fault of
    # several cycles through, and the second averages some 250 pixels of precision 1.
    least_stiffness: float = 0.05
    most_stiffness: float = 1000.0
    # rad^2. Fitted. A prediction of more variance than this does not overrule the graph.
    overruling_variance: float = 0.3
    # Chosen. A trusted pixel's cycle is this many times as likely as the next: 99% sure.
    trust_odds: float = 99.0
    # Fitted. Around a trusted pixel, less than this share of the pixels in the window may lie over
    # a quarter cycle from their prediction. In pure noise half of them do.
    outlier_share: float = 0.2
    outlier_window: int = 3


MODEL = Parameters()
