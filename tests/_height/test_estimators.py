import numpy as np
import pytest
from scipy import ndimage

import fringecut
from fringecut import simulate
from support import KZ, mountain, rms, stack

RANGE = {"height_range": (-20, 320), "nlooks": 2}
HILL = mountain()
TOWN = simulate.town((168, 168), block=14, tallest=60, ground=mountain((168, 168), 130))
GROSS = np.pi / KZ.max()


def estimate(height, **options):
    return fringecut.estimate_height(stack(height), 0.7, KZ, **(RANGE | options))


@pytest.mark.parametrize("height", [HILL, TOWN[:96, :96]], ids=["hill", "town"])
def test_auto_is_within_a_thousandth_of_the_exact_energy(height):
    auto = estimate(height, lower_bound=True)
    exact = estimate(height, solver="exact", smoothness=auto.smoothness)
    assert (
        0.999 * exact.energy
        < auto.lower_bound
        <= exact.energy
        <= auto.energy
        < 1.001 * exact.energy
    )


def test_the_named_solvers_rank_as_they_should():
    solvers = ("exact", "lmpm", "expansion", "icm", "ml")
    energies = [estimate(HILL[:40, :40], solver=name, smoothness=0.1).energy for name in solvers]
    assert energies == sorted(energies)


def test_the_paper_s_descent_improves_on_the_labels_of_a_town():
    town = simulate.town((96, 96), block=32, tallest=80)
    paper = {"solver": "lmpm", "smoothness": 0.4, "labels": 48, "height_range": (-12, 100)}
    labels, descended = (
        estimate(town, refinement=name, **paper).height - town for name in (None, "tv")
    )
    assert np.mean(np.abs(descended)) < 0.8 * np.mean(np.abs(labels))


@pytest.mark.parametrize(("smoothness", "factor"), [("auto", 1.25), ("lcurve", 1.4)])
def test_the_chosen_weight_is_nearly_as_good_as_the_best(smoothness, factor):
    def error(weight):
        return rms(estimate(HILL, smoothness=weight, refinement=None, labels=150).height - HILL)

    assert error(smoothness) < factor * min(map(error, 0.13 * 2.0 ** np.arange(-3, 4)))


def test_a_dense_town_on_a_hill_has_sharp_walls_and_smooth_slopes():
    refined, labels = (estimate(TOWN, refinement=name).height - TOWN for name in ("auto", None))
    assert np.mean(np.abs(refined) > GROSS) < 0.003
    assert rms(refined[np.abs(refined) < GROSS]) < 0.55 * rms(labels[np.abs(labels) < GROSS])


def covered(height, **options):
    result = estimate(height, **options)
    return np.mean(np.abs(result.height - height) < result.std)


@pytest.mark.parametrize("height", [mountain((200, 200), 200, seed=2), TOWN], ids=["hill", "town"])
def test_the_deviation_is_honest(height):
    assert 0.6 <= covered(height) <= 0.76


@pytest.mark.parametrize("stated_looks", [1, 2, 6])
def test_the_deviation_is_honest_on_steep_rough_ground_and_with_wrong_looks(stated_looks):
    assert 0.62 <= covered(HILL, nlooks=stated_looks) <= 0.75


@pytest.mark.parametrize("estimated", [False, True])
def test_reliable_drops_water_and_gross_errors(estimated):
    water = np.zeros(TOWN.shape, bool)
    water[100:, :60] = True
    gamma = np.where(water, 0.0, 0.55)
    igrams, sample = simulate.interferogram(KZ[:, None, None] * TOWN, gamma, 5)
    coherence = ndimage.uniform_filter(sample, (1, 3, 3)) if estimated else gamma
    result = fringecut.estimate_height(igrams, coherence, KZ, height_range=(-20, 320), nlooks=5)
    gross = np.abs(result.height - TOWN) > GROSS
    assert result.reliable[water].mean() < 0.1
    assert result.reliable[gross].mean() < 0.3
    assert result.reliable[~gross & ~water].mean() > 0.95


def test_kz_that_varies_and_is_negative_with_gaps_and_looks_of_their_own():
    kz = np.outer(KZ * [1, -1, 1, -1], np.linspace(0.85, 1.15, 128))
    looks = [1, 2, 4, 8]
    igrams = np.array(
        [
            simulate.interferogram(k * HILL, 0.7, n, seed=n)[0]
            for k, n in zip(kz, looks, strict=True)
        ]
    )
    igrams[3, :40], igrams[0, :, 90:] = np.nan, 0
    options = {"height_range": (-20, 320), "nlooks": looks}
    by_column = fringecut.estimate_height(igrams, 0.7, kz, **options).height
    assert rms(by_column - HILL) < 1.5
    whole = np.repeat(kz[:, None], 96, 1)
    np.testing.assert_array_equal(
        fringecut.estimate_height(igrams, 0.7, whole, **options).height, by_column
    )


def test_twenty_weak_channels():
    kz = np.random.default_rng(0).uniform(-0.15, 0.15, 20)
    result = fringecut.estimate_height(stack(HILL, kz, 0.3, 1), 0.3, kz, height_range=(-20, 320))
    assert rms(result.height - HILL) < 2.5


def test_a_single_channel_is_unwrapped_and_a_dem_settles_its_cycle():
    igram = stack(HILL, [0.08])[0]
    with pytest.warns(UserWarning, match="ambiguity"):
        assert np.std(fringecut.estimate_height(igram, 0.7, 0.08, **RANGE).height - HILL) < 2.5
    result = fringecut.estimate_height(igram, 0.7, 0.08, nlooks=2, reference=HILL[4::8, 4::8])
    assert rms(result.height - HILL) < 2.5
    assert result.undetermined == ()


def test_the_search_follows_a_dem_whatever_the_relief():
    counts = set()
    for relief in (200, 4000):
        height = HILL + np.linspace(0, relief, 128)
        dem = ndimage.gaussian_filter(height, 2, mode="nearest") + np.random.default_rng(0).normal(
            0, 10, height.shape
        )
        dem[30:34, 50:54] = np.nan
        result = estimate(height, height_range=None, reference=dem)
        assert rms(result.height - height) < 1.15 * rms(estimate(HILL).height - HILL)
        counts.add(len(result.labels))
    assert len(counts) == 1


@pytest.mark.parametrize("nlooks", [2, 8])
def test_a_sample_coherence_serves_as_well_as_the_true_one(nlooks):
    igrams, sample = simulate.interferogram(KZ[:, None, None] * HILL, 0.5, nlooks)
    results = [
        fringecut.estimate_height(igrams, gamma, KZ, **(RANGE | {"nlooks": nlooks}))
        for gamma in (0.5, sample)
    ]
    assert rms(results[1].height - HILL) < 1.1 * rms(results[0].height - HILL)


@pytest.mark.parametrize("fill", [-9999.0, 50.0, 0.0])
def test_what_lies_under_the_mask_changes_nothing(fill):
    height = mountain((48, 64))
    kz = KZ[:, None, None] * np.linspace(0.95, 1.05, 64) * np.ones((48, 1))
    igrams, mask = stack(height, kz), np.indices(height.shape)[1] > 40
    clean, filled = (
        fringecut.estimate_height(igrams, 0.7, each, nlooks=2, mask=mask, reference=dem)
        for each, dem in (
            (kz, np.where(mask, height, np.nan)),
            (np.where(mask, kz, fill), np.where(mask, height, -32768)),
        )
    )
    np.testing.assert_array_equal(filled.height, clean.height)
    assert rms((clean.height - height)[mask]) < 4


def test_a_dem_may_hold_anything_under_the_mask():
    height = mountain((48, 64), relief=150)
    mask = np.indices(height.shape)[1] > 20
    found = fringecut.estimate_height(
        stack(height), 0.7, KZ, nlooks=2, mask=mask, reference=np.where(mask, height, 7000)
    )
    assert np.abs(found.height - height)[mask].max() < 20
