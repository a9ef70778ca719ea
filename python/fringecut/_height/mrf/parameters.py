"""The numbers of the default height model: labels under total variation, then a thin plate.

Sample sizes, tolerances and guards stand beside their code. Each number here is marked with where
it comes from:

- Derived: it follows from the model, or from what is asked of the result.
- Chosen: it is a level of confidence, which could as well be another.
- Fitted: it was set on simulated stacks with known heights: towns, mountains and towns on hills.
  Where it serves one kind of input, that is named. `python benches/constants.py height` halves and
  doubles each, and shows what that does to the error and to `std` and `reliable`.

Heights are given as phase, in radians of the channel with the largest `kz`, so that no number
depends on the unit of height. A nat is the unit of log likelihood. A window is the variance of a
Gaussian window in square pixels; it holds 4 pi times as many pixels.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class LabelNumbers:
    # The labels: see `discrete`, `smoothness` and `search`.

    # Fitted. Labels in one cycle of the largest kz. They only have to find the right lobe of the
    # likelihood, since the plate does the rest. A short range gets the second number all the same.
    labels_per_cycle: int = 8
    fewest_labels: int = 32
    # Nats a radian. Fitted. The weight of the total variation as cross-validation mostly finds it.
    # It serves where only rough labels are needed.
    usual_smoothness: float = 0.7
    # Nats a radian. Fitted. Cross-validation tries this weight, and then doubles it so many times.
    least_smoothness: float = 0.35
    smoothness_doublings: int = 4
    # Radians. Fitted. Channels that all come back to within this cannot tell two heights apart.
    alike_phase: float = 0.1
    # Nats a pixel. Fitted to ambiguous ranges. The pull toward the DEM settles which ambiguity is
    # meant, and is too weak to bend the surface.
    dem_pull: float = 0.02

    # Walls: see `walls` and `discrete`.

    # Radians. Fitted. The lowest step that is a wall on level ground.
    lowest_wall: float = 0.85
    # Fitted. Total variation turns a slope of s radians a pixel into stairs, so there a wall must
    # be higher by ``s * (stair_linear + stair_quadratic * s)``. The slope has its own window.
    stair_linear: float = 2.0
    stair_quadratic: float = 4.0
    slope_window: int = 4
    # Fitted. With more walls than this to a pixel, a neighbourhood is built up.
    built_up_share: float = 0.015
    # Fitted to towns. There the labels get so many more sweeps, under a prior that is so many times
    # as strong, but charges no edge more than so many nats.
    town_sweeps: int = 3
    town_gain: float = 2.0
    town_ceiling: float = 3.8

    # The plate: see `refinement`. A stiffness is in units of the typical information nearby.

    # Fitted. The rounds of MacKay's rule, and those of a rough fit.
    plate_rounds: int = 5
    rough_plate_rounds: int = 3
    # Fitted. The stiffness of the first round.
    first_stiffness: float = 5.0
    # Fitted to mountains. Below about this stiffness the ground is curved, and third differences
    # take the place of the plate's second ones, since they do not flatten ridges.
    curved_stiffness: float = 4.0
    # Fitted to steep ground under good data, where a suppler plate understates its errors. Third
    # differences replace this share of the second ones at most, and weigh this many times as much.
    curved_share: float = 0.9
    third_order_gain: float = 1.4
    # Fitted. The window in which a wall or the border takes neighbours away from a pixel, and the
    # factor by which losing them all would raise its variance.
    exposure_window: int = 4
    exposure_gain: float = 4.0

    # The noise: see `noise`.

    # Fitted. A surface hides some of the noise and misses some of the relief. So a variance within
    # these factors of the stated one is let stand.
    least_variance_ratio: float = 0.6
    most_variance_ratio: float = 1.3
    # Fitted to misstated looks. With less than this share of the stated information, the labels
    # have followed the noise, and are found again.
    relabel_share: float = 0.7
    # Fitted to pure noise, in which a fitted surface reaches a mean cosine of up to this.
    noise_agreement: float = 0.3
    # Fitted to redundant networks, whose correlation matrix is singular. It is drawn this far
    # toward the identity.
    correlation_shrinkage: float = 0.03
    # Chosen. In 1 / rad^2: the scores of a channel with less information are too far from Gaussian
    # to compare.
    informative: float = 0.1
    # Chosen. In standard deviations: a residual beyond this is an outlier, and no relief.
    outlier_deviations: int = 5
    # Chosen. Missed relief raises a deviation by this factor at most. More would be a wrong lobe.
    most_raise: int = 3

    # What is reliable: see `reliability`.

    # Nats. Fitted to water. The least log-likelihood ratio to be expected from the coherence.
    least_log_ratio: float = 0.12
    # Fitted. The share of the expected ratio that the pixels in the window must show.
    log_ratio_share: float = 0.55
    log_ratio_window: int = 3
    # Fitted to water under an estimated coherence. A surface that is fitted to pure noise gains
    # this share of the tile's mean expected ratio, up to so many nats, and that much more is asked.
    overfit_share: float = 0.06
    most_overfit: float = 0.4
    # Nats. Chosen: odds of e^2, or 7 to 1. By this much a pixel must prefer its side of a wall.
    wall_margin: float = 2.0
    # Radians. Derived: beyond this deviation, three of them reach the next lobe's half cycle.
    most_deviation: float = 1.0

    # Delays that the model lacks: see `misfit`. All are fitted to simulated atmospheres.

    # The misfit is the root mean square of the phase errors that no height explains. It is measured
    # on the reliable pixels, unless they are fewer than this share.
    least_reliable: float = 0.5
    # Radians. Beyond this misfit the phases wrap, and its size no longer shows.
    most_misfit: float = 0.6
    # With f degrees of freedom, the best of the wrong lobes misses by the share
    # ``lobe_share * f / (f + lobe_freedom)`` of the distance between lobes.
    lobe_share: float = 0.6
    lobe_freedom: float = 1.5
    # Nats. A pixel with this expected log-likelihood ratio should agree with some height.
    clear_log_ratio: float = 0.5
    # Filtered noise fits some lobe here and there. Ground amid this share of misfits is unreliable.
    misfit_share: float = 0.2
    # Chosen: below this length of the mean phasor of neighbours' differences, there are no fringes
    # to speak of. It is that of one look at a coherence of 0.4.
    least_rate_coherence: float = 0.1
    # Chosen: a mean square counts as far as it lies this many standard errors above zero.
    significant_misfit: int = 2
    # Derived. A constant offset is a single draw with f degrees of freedom. Its errors follow
    # Student's t, whose squared 95% point is about 1 + this / f times the Gaussian's.
    student_excess: int = 3

    # The range of heights around a DEM: see `departure`. All are fitted to towns that a DEM lacks.

    # The dispersion is one less the mean cosine of the phase errors. Labels that are right have
    # less than the first number. Wider ones must lower it by the factor and by the gain, which is
    # more than rounding to labels and the choice among many lobes can give by chance.
    departure_dispersion: float = 0.7
    departure_factor: float = 1.5
    departure_gain: float = 0.06
    # Nats. The least expected log-likelihood ratio of a pixel that has a say.
    departure_log_ratio: float = 0.2
    # The highest points lie at walls, which the search misses, so its range is widened this much.
    departure_margin: float = 1.3
    # Chosen. In square pixels: some 50 pixels show the noise, and seldom span more than one
    # building.
    departure_window: int = 4

    # The first delays: see `joint`.

    # Chosen. The first height comes from a channel with at least this share of the best one's
    # pixels, and this share of the largest kz: a baseline near zero gives mostly noise. Pixels
    # count if they have this information, in 1 / rad^2, which is a single look at a coherence of
    # 0.2.
    start_cover: float = 0.7
    start_kz: float = 0.05
    start_information: float = 0.05
    # Chosen. The level start only has to find the ground, so half the usual labels in a cycle will
    # do.
    level_labels_per_cycle: int = 4

    # The search for delays: see `atmosphere`.

    # Chosen. On flat ground every slope fits. The largest loses this share of its peak, so the
    # smallest wins.
    slope_penalty: float = 0.01
    # Fitted to simulated stacks with water. Pixels count from this share of the mean information
    # on, and for no more than this many times the mean.
    least_delay_weight: float = 0.3
    most_delay_weight: int = 3

    # Scale and datum: see `scale_datum`.

    # Chosen. Holes amid this share of trusted pixels count too, since a DEM's blur mixes a river
    # and its banks.
    trusted_share: float = 0.3


LABELS = LabelNumbers()
