"""Cliffs and buildings, where no pair can be unwrapped alone and the multichannel labels can.

1. Smooth screens are fitted to the wrapped phase.
2. The labels of what the screens leave propose walls.
3. Each wall is tested on the phase differences across it, in which every delay cancels. With d
   such a difference, the log odds of the new step against the old are
   ``sum over pairs of precision * (cos(d - kz * new) - cos(d - kz * old))``.
4. The pairs are unwrapped again around the confirmed walls. The new cycles are kept if they leave
   smoother delays than the old, and then give better screens for another round.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from fringecut._call import runtime
from fringecut._call.checks import Flags, Floats
from fringecut._height.campaign import jumps, residuals
from fringecut._height.campaign.jumps import Jumps
from fringecut._height.campaign.parameters import CAMPAIGN
from fringecut._height.campaign.proposals import LabelReport, Proposal, Proposer
from fringecut._height.campaign.residuals import Residuals, UnwrappedPairs
from fringecut._height.campaign.setting import Setting
from fringecut._height.mrf import departure, walls
from fringecut._kernels import filters
from fringecut._kernels.filters import blurred, wide_mean
from fringecut._models.priors import stencils


def resolved(
    seen: Residuals, unwrapped: UnwrappedPairs, setting: Setting
) -> tuple[UnwrappedPairs, LabelReport]:
    """Only two or more baselines can measure a cliff, and only jumps in the delays show one."""
    if min(seen.shape) >= 2 * CAMPAIGN.smear and np.count_nonzero(seen.typical) > 1:
        found = Jumps.in_delays(seen, unwrapped)
        if np.count_nonzero(found.jumping) > CAMPAIGN.fewest_jumps:
            return _Cycles(seen, unwrapped, found, setting).settled()
    return unwrapped, LabelReport(0.0, None, np.array(departure.narrowest(seen.largest_kz)), 0.0)


class _Cycles:
    """The best cycles so far, and the walls that the labels have shown on the way."""

    def __init__(
        self, seen: Residuals, unwrapped: UnwrappedPairs, found: Jumps, setting: Setting
    ) -> None:
        self.seen, self.best, self.jumps = seen, unwrapped, found
        self.precision = seen.precision / (1 + CAMPAIGN.screen_variance * seen.precision)
        self.proposer = Proposer(seen, self.precision, unwrapped.weights(seen), setting)
        self.shown = np.zeros(seen.shape, bool)
        self.labelling: LabelReport | None = None

    def settled(self) -> tuple[UnwrappedPairs, LabelReport]:
        for done, proposal in enumerate(self._proposals()):
            runtime.report(1 - 0.5 ** (done + 1))
            self.labelling = self.labelling or proposal.labelling
            if self._tried(proposal):
                break
        assert self.labelling is not None
        return replace(
            self.best, doubtful=jumps.surroundings(self.jumps.jumping & self.shown)
        ), self.labelling

    def _proposals(self) -> Iterator[Proposal]:
        """The cheap and likely ones first. Jumps that show no walls are motion, and end it."""
        if plain := not self.proposer.setting.options.model.offsets:
            yield self.proposer.under_no_screens()
        if not plain or self._unsettled():
            yield self.proposer.under_narrow_screens(self.best.surface)
        yield self.proposer.under_unwrapped_delays(self.best, self.jumps.jumping)

    def _unsettled(self) -> bool:
        return int(np.count_nonzero(self.jumps.jumping & self.shown)) > CAMPAIGN.fewest_jumps

    def _tried(self, proposal: Proposal) -> bool:
        """Takes the proposal's walls if they better the cycles. True if nothing more can."""
        precision = self.precision * ndimage.binary_dilation(
            self.jumps.land, iterations=CAMPAIGN.smear
        )
        surface, confirmed = _tested(self.seen, precision, proposal, self.best.surface)
        if np.count_nonzero(confirmed & self.jumps.jumping) > CAMPAIGN.fewest_jumps:
            trial = _unwrapped_around(
                self.seen, self.proposer.setting, surface, confirmed, self.best.walls
            )
            after = Jumps.in_delays(self.seen, trial)
            if after.roughness < self.jumps.roughness:
                self.best, self.jumps, self.labelling = trial, after, proposal.labelling
        self.shown |= confirmed & self.jumps.land
        return int(np.count_nonzero(self.jumps.jumping)) <= CAMPAIGN.fewest_jumps


def _tested(
    seen: Residuals, precision: Floats, proposal: Proposal, surface: Floats
) -> tuple[Floats, Flags]:
    """The surface with the labels' steps where the phase differences bear them out, and where."""
    labelled, gain, changes = proposal.height, np.zeros(seen.shape, np.float32), []
    for axis, stencil in enumerate(stencils.SLOPES):
        new, old = stencils.apply(stencil, labelled), stencils.apply(stencil, surface)
        changes.append(new - old)
        here = np.nonzero(np.abs(new - old) * seen.largest_kz > CAMPAIGN.tested_step)
        rows, cols = here
        kz = np.broadcast_to(seen.kz, precision.shape)[:, rows, cols]
        steps = seen.phase[:, rows + 1 - axis, cols + axis] - seen.phase[:, rows, cols]
        own, other = precision[:, rows, cols], precision[:, rows + 1 - axis, cols + axis]
        weights = own * other / (own + other + 1e-9)
        better = np.cos(steps - kz * new[here]) - np.cos(steps - kz * old[here])
        gain[here] += np.sum(weights * better, axis=0) / seen.redundancy
    long = jumps.lines((gain != 0) & _broad_steps((labelled - surface) * seen.largest_kz))
    long &= wide_mean(gain * long) * filters.WIDE_PIXELS > CAMPAIGN.long_wall_evidence
    if not long.any():
        return surface, long
    # The sum under a Gaussian whose peak is 1.
    evidence = 2 * np.pi * CAMPAIGN.narrow_window * blurred(gain, CAMPAIGN.narrow_window)
    evidence += CAMPAIGN.wall_credit * proposal.fits
    steps = jumps.lines((gain != 0) & (evidence > CAMPAIGN.wall_evidence)) & (
        wide_mean(long) > CAMPAIGN.near_wall_share
    )
    confirmed = ndimage.binary_dilation(steps, iterations=CAMPAIGN.smear)
    kept = [
        c * (confirmed & ((evidence > 0) | (np.abs(c) * seen.largest_kz <= CAMPAIGN.tested_step)))
        for c in changes
    ]
    return surface + stencils.integrated(kept), confirmed


def _broad_steps(phase: Floats) -> Flags:
    """The steps that outlast a median of six pixels a side.

    Speckle that neighbours share makes specks with steep sides, which pass the test as walls do.
    """
    broad = ndimage.median_filter(phase[::2, ::2], 3)
    return filters.enlarged(jumps.steps_over(broad, CAMPAIGN.broad_step), 2, phase.shape) > 0


def _unwrapped_around(
    seen: Residuals, setting: Setting, surface: Floats, confirmed: Flags, known: walls.Walls
) -> UnwrappedPairs:
    phase, trusted = residuals.unwrap_about(seen, setting, surface)
    down, across = walls.find_walls(surface, seen.largest_kz)
    found = walls.Walls(down & (confirmed | known.down), across & (confirmed | known.right))
    return residuals.with_surface(seen, phase, trusted, found)
