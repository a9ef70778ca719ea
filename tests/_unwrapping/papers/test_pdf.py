import numpy as np
import pytest

import fringecut
from fringecut import simulate
from fringecut._models.noise.front_end import Interferogram
from fringecut._unwrapping.papers import pdf, pdf_start
from support import cycle_error, hills, rms, wrong_cycles

Y, X = np.indices((96, 96))
CLIFF = np.abs(X - 47.5) < 2
TRUTH = 0.25 * Y + 2 * np.sin(X / 14) + 2.6 * (X >= 48)
HOLE = (np.abs(Y - 40) < 6) & (np.abs(X - 36) < 12)


@pytest.fixture(scope="module")
def errors():
    igram, _ = simulate.interferogram(TRUTH, 0.85, 6)
    seen = Interferogram.as_stated(np.angle(igram), ~HOLE, np.full(HOLE.shape, 0.85), 6.0)
    start = fringecut.unwrap(igram, 0.85, 6, mask=~HOLE).phase
    estimates = {
        "noisy": start,
        "quadratic": pdf.denoise(seen, start, weighted=False),
        "pdf": fringecut.unwrap(igram, 0.85, 6, mask=~HOLE, method="pdf").phase,
        "paper": fringecut.unwrap(igram, 0.85, 6, mask=~HOLE, method="pdf", start="wrapped").phase,
    }
    return {name: cycle_error(estimate, TRUTH) for name, estimate in estimates.items()}


def test_it_denoises(errors):
    noisy, quadratic, weighted = (
        rms(errors[name][~HOLE]) for name in ("noisy", "quadratic", "pdf")
    )
    assert weighted < 0.4 * noisy
    assert weighted < 0.5 * quadratic


def test_it_fills_gaps(errors):
    assert rms(errors["pdf"][HOLE]) < min(0.25, rms(errors["quadratic"][HOLE]))


def test_it_keeps_discontinuities(errors):
    assert rms(errors["pdf"][CLIFF & ~HOLE]) < 0.25 * rms(errors["quadratic"][CLIFF & ~HOLE])


def test_the_paper_s_start_serves_on_an_easy_scene(errors):
    assert rms(errors["paper"][~HOLE]) < 0.5 * rms(errors["noisy"][~HOLE])


@pytest.mark.parametrize("name", ["pdf", "paper"])
def test_no_pixel_is_on_a_wrong_cycle(errors, name):
    assert np.abs(errors[name]).max() < np.pi


def exact(truth):
    phase = np.angle(np.exp(1j * truth)).astype(np.float32)
    return Interferogram.as_stated(phase, X >= 0, np.full(X.shape, 0.85), 6.0)


@pytest.mark.parametrize("offset", [1, 2])
def test_the_paper_s_start_is_exact_without_noise(offset):
    truth = offset + np.sin(X / 14) + 0.25 * (Y - Y.mean())
    assert np.abs(cycle_error(pdf_start.relax_from_wrapped(exact(truth)), truth)).max() < 0.05


@pytest.mark.parametrize("scene", [{"slope": 1.2, "gamma": 0.6}, {"gamma": 0.45}, {"water": 0.3}])
def test_the_paper_s_start_unwraps_among_residues(scene):
    truth, igram, coherence = hills((128, 160), nlooks=5, **scene)
    found = fringecut.unwrap(igram, coherence, 5, method="pdf", start="wrapped").phase
    assert wrong_cycles(found[truth > 0], truth[truth > 0]) < 0.003
