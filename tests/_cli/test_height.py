"""`fringecut height` on files as delivered: what reaches the estimator, and what is written."""

import json
import pickle
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from rasterio import Affine
from scipy.optimize import brentq

import fringecut
from fringecut import simulate
from fringecut._cli import pictures
from fringecut._files.arrays import gdal
from support import DATA, needs_data, wrap

SHAPE = (9, 11)
DAYS = [date(2021, 3, 1), date(2021, 3, 13), date(2021, 4, 6)]
NAMES = ["20210313_20210301", "20210313_20210406"]
PLAIN = "--kz 0.1,0.2 --range 0 9 -o h.npy"


@pytest.fixture
def call(monkeypatch):
    """The arguments of the estimator, whose stand-in fills output n with n + 1."""
    seen = SimpleNamespace()

    def estimate(data, out, **options):
        seen.__dict__.update(options, data=data, out=out)
        for number, array in enumerate(out, 1):
            planes = np.arange(array.shape[0])[:, None, None] if len(array.shape) == 3 else 0
            array[:, :] = np.full(array.shape, number) + planes
        found = {"energy": 0, "lower_bound": None, "labels": [], "smoothness": 1}
        return SimpleNamespace(
            height=out[0], reliable=out[2], atmosphere=None, undetermined=(), **found
        )

    for name in ("estimate_height", "estimate_height_slc"):
        monkeypatch.setattr(fringecut, name, estimate)
    return seen


def saved(*names):
    for name in names:
        np.save(f"{name}.npy", np.ones(SHAPE, "c8"))
    return " ".join(f"{name}.npy" for name in names)


def geotiff(name, values, west=0.0, north=0.0, step=0.001, **tags):
    place = {"crs": "EPSG:4326", "transform": Affine(step, 0, west, 0, -step, north)}
    size = {"width": values.shape[1], "height": values.shape[0], "count": 1, "dtype": "float32"}
    with gdal(name, "w", driver="GTiff", nodata=0, **size, **place) as file:
        file.write(values, 1)
        file.update_tags(**tags)


def test_dates_give_a_velocity_and_are_recorded(cli, call):
    printed = cli("height", saved(*NAMES), PLAIN, "--json")
    assert (call.pairs, call.times, call.coherence) == ([(1, 0), (1, 2)], DAYS, None)
    assert [np.load(f"h.{name}.npy").mean() for name in ("velocity", "velocity_std")] == [4, 5]
    record = json.loads(Path("h.npy.json").read_text())
    assert (record["record_version"], record["units"]["velocity"]) == (1, "radian/year")
    for result in (record["result"], json.loads(printed.out)):
        assert result["dates"] == ["2021-03-01", "2021-03-13", "2021-04-06"]
        assert (result["pairs"], result["kz"]) == ([[1, 0], [1, 2]], [0.1, 0.2])


def test_images_have_one_date_each(cli, call):
    files = saved("20210313", "20210301", "20210406")
    cli("height --images", files, "--kz 0,0.1,0.2 --range 0 9 -o h.npy")
    assert call.times == [DAYS[1], DAYS[0], DAYS[2]]
    assert not hasattr(call, "pairs")


def test_one_pair_gives_no_velocity(cli, call):
    assert cli("height", saved(NAMES[0]), "--kz 0.1 --range 0 9 -o h.npy").err == ""
    assert (call.times, len(call.out)) == (None, 3)


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ("b", "has no date"),
        (NAMES[0] + "_VH", "repeats"),
        ("20210406_20210406", "same day"),
        ("20210301_20210313_20210406", "too many dates"),
    ],
)
def test_unusable_dates_in_names_only_warn(cli, call, other, cause):
    files = saved(NAMES[0], other)
    (line,) = cli("height", files, PLAIN).err.splitlines()
    assert all(word in line for word in ("warning", f"{other}.npy", cause, "--no-dates"))
    assert (call.pairs, call.times, len(call.out)) == (None, None, 3)
    assert cli("height", files, PLAIN, "--no-dates").err == ""


def test_a_table_overrules_names_and_its_bad_dates_stop_a_run_that_needs_them(cli, call):
    saved(*NAMES)
    np.save("dem.npy", np.zeros(SHAPE))
    table = f"file,date1,date2\n{NAMES[0]}.npy,{{}},20200301\n{NAMES[1]}.npy,20200301,20200401\n"
    Path("t.csv").write_text(table.format("2020-02-01"))
    cli("height --table t.csv", PLAIN)
    assert (call.times[0], call.pairs) == (date(2020, 2, 1), [(0, 1), (1, 2)])
    Path("t.csv").write_text(table.format("01/02/2020"))
    assert "warning: t.csv: line 2" in cli("height --table t.csv", PLAIN).err
    differential = f"height --table t.csv {PLAIN} --differential --reference dem.npy"
    assert "error: t.csv: line 2" in cli(differential, code=1).err
    cli(differential, "--no-dates")
    assert (call.times, call.differential) == (None, True)


def test_screens_follow_the_velocity(cli, call):
    np.save("dem.npy", np.zeros(SHAPE))
    command = f"height {saved(*NAMES)} {PLAIN} --reference dem.npy --atmosphere"
    cli(command, "screen")
    assert [np.load(f"h.screen{n}.npy").mean() for n in (0, 1)] == [6, 7]
    cli(command, "auto")
    assert (call.atmosphere, len(call.out)) == ("auto", 5)
    cli(command, "auto --screens")
    assert call.out[5].shape == (2, *SHAPE)


@pytest.mark.parametrize(
    "flags", [f"-c {NAMES[0]}.cc.tif -c {NAMES[1]}.cc.tif", "-c {dir}/{stem}.cc.tif", "-c *cc.tif"]
)
def test_wrapped_phase_with_nodata_and_its_coherence(cli, call, flags):
    geotiff("20210301_20210406.cc.tif", np.full(SHAPE, 0.9))
    for name, coherence in zip(NAMES, (0.25, 0.5), strict=True):
        geotiff(f"{name}.tif", np.eye(*SHAPE))
        geotiff(f"{name}.cc.tif", np.full(SHAPE, coherence))
    cli(f"height {NAMES[0]}.tif {NAMES[1]}.tif", flags, PLAIN)
    assert call.coherence[:, :, :].mean(axis=(1, 2)).tolist() == [0.25, 0.5]
    np.testing.assert_array_equal(call.data[1, :, :], np.where(np.eye(*SHAPE), 1, np.nan))


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        (f"{PLAIN} --differential", 2, "--reference"),
        (f"{PLAIN} --differential --images", 2, "for interferograms"),
        (f"{PLAIN} --screens", 2, "--atmosphere"),
        (f"{PLAIN} --geometry .", 2, "in place of --kz"),
        (f"{PLAIN} -c *.cc", 1, "0 of the files *.cc have its dates"),
        ("--range 0 9 -o h.npy", 2, f"{NAMES[0]}.npy has no GAMMA baseline"),
        ("--range 0 9 -o h.npy --wavelength 0.05", 2, "go with --baseline"),
    ],
)
def test_errors(cli, call, flags, code, message):
    (line,) = cli("height", saved(*NAMES), flags, code=code).err.splitlines()
    assert message in line


def test_the_plot_shows_the_change_from_a_resampled_dem(cli, call, monkeypatch):
    shown, styled = [], pictures._styled
    monkeypatch.setattr(pictures, "_styled", lambda panel: shown.append(styled(panel)) or shown[-1])
    for name in NAMES:
        geotiff(f"{name}.tif", np.ones(SHAPE))
    geotiff("dem.tif", np.full((20, 20), 31.0), -0.01, 0.01, 0.002)
    command = f"height {NAMES[0]}.tif {NAMES[1]}.tif {PLAIN} --reference dem.tif --plot h.png"
    cli(command)
    assert max(call.reference.shape) <= 6
    assert [style.colours for style in shown] == ["viridis", "RdBu_r"] * 2
    change = shown[1]
    assert (change.values.shape, change.values.mean(), change.low, change.high) == (
        SHAPE,
        -30,
        -30,
        30,
    )
    cli(command, "--differential")
    assert call.reference.shape == SHAPE


# An orbit northwards over longitude 0, above a sphere. East is to the right.
ORBIT, EARTH, WAVELENGTH, SPEED = 7_078_137.0, 6_378_137.0, 0.0555, 7500.0
NEAR, FAR, DURATION = 800e3, 900e3, 16.0
RIGHT, DOWN, RATE = 80.0, 30.0, 0.5


def exact_kz(slant_range, time=0.0, side=1):
    """From the two ranges to a point, as it rises along the first antenna's range circle."""

    def phase(height):
        def point(angle):
            return (EARTH + height) * np.array([side * np.sin(angle), np.cos(angle)])

        angle = brentq(lambda a: np.hypot(*(point(a) - [0, ORBIT])) - slant_range, 0, 1, xtol=1e-15)
        second = np.hypot(*(point(angle) - [RIGHT + RATE * time, ORBIT - DOWN]))
        return 4 * np.pi * (second - slant_range) / WAVELENGTH

    return (phase(50) - phase(-50)) / 100


def parameters(shape=SHAPE, side=1, snap=False):
    fields = {
        "range_samples": shape[1],
        "azimuth_lines": shape[0],
        "center_time": 100,
        "azimuth_line_time": DURATION / (shape[0] - 1),
        "range_pixel_spacing": 2,
        "center_latitude": 0,
        "radar_frequency": 299792458 / WAVELENGTH,
        "sar_to_earth_center": ORBIT,
        "earth_radius_below_sensor": EARTH - 5000 * snap,
        "near_range_slc": NEAR,
        "far_range_slc": NEAR if snap else FAR,
        "time_of_first_state_vector": 80,
        "state_vector_interval": 10,
    }
    if not snap:
        fields |= {"incidence_angle": 37, "azimuth_angle": 90 * side}
    for number, angle in enumerate(np.arange(-20, 21, 10) * SPEED / ORBIT, 1):
        cos, sin = np.cos(angle), np.sin(angle)
        fields[f"state_vector_position_{number}"] = f"{ORBIT * cos} 0 {ORBIT * sin} m m m"
        fields[f"state_vector_velocity_{number}"] = f"{-SPEED * sin} 0 {SPEED * cos}"
    return "".join(f"{key}: {value}\n" for key, value in fields.items())


def baseline(initial=f"0 {RIGHT} {DOWN}", precision="0 0 0"):
    return "".join(
        f"{kind}_baseline(TCN): {tcn} m m m\n{kind}_baseline_rate: 0 {RATE} 0 m/s m/s m/s\n"
        for kind, tcn in (("initial", initial), ("precision", precision))
    )


@pytest.fixture
def gamma(folder):
    """A command on one interferogram in GAMMA's format."""
    np.ones(SHAPE, ">c8").tofile(f"{NAMES[0]}.diff")
    Path(f"{NAMES[0]}.base").write_text(baseline())
    Path("20210313.mli.par").write_text(parameters())
    return f"height {NAMES[0]}.diff --range 0 9 -o h.npy"


@pytest.mark.parametrize("side", [1, -1])
def test_kz_on_a_radar_grid_follows_range_and_time(cli, call, gamma, side):
    Path("20210313.mli.par").write_text(parameters(side=side))
    assert cli(gamma).err == ""
    expected = [[exact_kz(r, t * DURATION, side) for r in (NEAR, FAR)] for t in (-0.5, 0.5)]
    np.testing.assert_allclose(call.kz[0, :, :][::8, ::10], expected, rtol=1e-3)
    assert pickle.loads(pickle.dumps(call.kz))[0, 8:, 10:] == call.kz[0, :, :][8, 10]
    assert f"{NAMES[0]}.base" in Path("h.npy.json").read_text()


def test_a_precision_baseline_found_by_its_dates_in_the_other_order(cli, call, gamma):
    Path(f"{NAMES[0]}.base").unlink()
    Path("more").mkdir()
    Path("more/20210301-20210313_base.par").write_text(baseline("0 1 1", f"0 {-RIGHT} {-DOWN}"))
    result = json.loads(cli(gamma, "--geometry more --bistatic --json").out)
    assert result["kz"] == pytest.approx([exact_kz((NEAR + FAR) / 2) / 2], rel=1e-3)


def test_snap_s_vertical_baseline_points_up(cli, call, gamma):
    Path("20210313.mli.par").write_text(parameters(snap=True))
    Path(f"{NAMES[0]}.base").write_text(baseline(f"0 {RIGHT} {-DOWN}"))
    assert cli(gamma).err == ""
    assert call.kz == pytest.approx([exact_kz(NEAR)], rel=1e-3)


def test_a_geocoded_crop_is_located_by_the_orbit(cli, call, gamma):
    command, time, east = gamma.replace(".diff", ".tif"), 6.0, 3.5
    north = np.degrees(time * SPEED / ORBIT)
    geotiff(f"{NAMES[0]}.tif", np.ones(SHAPE), east, north, 1e-5, INSAR_PROCESSOR="GAMMA")
    assert cli(command).err == ""
    slant_range = np.sqrt(ORBIT**2 + EARTH**2 - 2 * ORBIT * EARTH * np.cos(np.radians(east)))
    assert call.kz == pytest.approx([exact_kz(slant_range, time)], rel=2e-3)
    geotiff(f"{NAMES[0]}.tif", np.ones(SHAPE), 40, north)
    assert "does not hold the centre" in cli(command, code=1).err


def test_doubts_about_kz_are_told(cli, call, gamma):
    Path("20210313.mli.par").write_text(parameters((90, 110)))
    printed = cli("height", saved(NAMES[0]), "--range 0 9 -o h.npy").err
    assert "still has GAMMA's sign" in printed
    assert "off at its edges" in printed
    assert call.kz == pytest.approx([exact_kz((NEAR + FAR) / 2)], rel=1e-3)
    Path("20210313.mli.par").write_text(parameters().replace("azimuth_angle", "other"))
    assert "neither GAMMA's nor SNAP's" in cli(gamma).err


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (f"{NAMES[0]}.base", baseline("0 80"), "must be a number, not 'm'"),
        (f"{NAMES[0]}.base", baseline("0 nan 1"), "three numbers"),
        (f"{NAMES[0]}.base", "", "gives no initial_baseline"),
        (f"{NAMES[0]}_base.par", baseline(), "fits"),
        ("20210313.mli.par", parameters().replace("sar_to", "to"), "sar_to_earth_center"),
        ("20210313.mli.par", parameters().replace(str(NEAR), "800"), "do not reach the ground"),
        ("20210313.mli.par", "range_samples: 11\nazimuth_lines: 9\n", "no image parameter file"),
        ("20210313_iw2.mli.par", parameters().replace(str(NEAR), "850e3"), "differ in slant range"),
    ],
    ids=range(8),
)
def test_bad_geometry_takes_one_line(cli, call, gamma, name, text, message):
    Path(name).write_text(text)
    (line,) = cli(gamma, code=1).err.splitlines()
    assert message in line


def exact_phase(slant_range, height, right, down):
    """Of the second image against the first, from the two ranges to each point."""
    radius = EARTH + height
    up = (ORBIT**2 + radius**2 - slant_range**2) / (2 * ORBIT)
    second = np.hypot(np.sqrt(radius**2 - up**2) - right, up - ORBIT + down)
    return -4 * np.pi * (second - slant_range) / WAVELENGTH


def test_gamma_s_images_lose_their_flat_earth_by_their_headers_alone(cli):
    shape, days = (64, 120), ["20210301", "20210313", "20210325", "20210406"]
    truth = 60 + simulate.terrain(shape, relief=80, dimension=1.5)
    ranges, times = np.linspace(NEAR, NEAR + 1000, 120), np.linspace(-8, 8, 64)[:, None]
    antennas = np.array([[0, 0, 0], [80, 30, 0.002], [-60, 10, -0.001], [150, -20, 0]])
    speckle = simulate.images(0 * truth, np.zeros(4), 0.9)
    for day, image, (right, down, rate) in zip(days, speckle, antennas, strict=True):
        phase = exact_phase(ranges, truth, right + rate * times, down)
        (image * np.exp(1j * phase)).astype(">c8").tofile(f"{day}.rslc")
        text = parameters(shape).replace(str(FAR), str(NEAR + 1000))
        Path(f"{day}.rslc.par").write_text(text + "image_format: FCOMPLEX\n")
    # A chain, one of whose pairs runs backward.
    for first, second in ((0, 1), (2, 1), (2, 3)):
        right, down, rate = antennas[second] - antennas[first]
        text = baseline(f"0 {right} {down}").replace(f" {RATE} ", f" {rate} ")
        Path(f"{days[first]}_{days[second]}.base").write_text(text)
    command = "height --images 2*.rslc --no-dates --range 0 200 -o h.npy"
    assert "as GAMMA's baselines give it" in cli(command).err
    assert np.std(np.load("h.npy") - truth) < 1.5
    # The chain leads through an image that is left out, and the first is not the grid's own.
    cli(command.replace("2*.rslc", "20210406.rslc 20210301.rslc 20210313.rslc"), "--flat-earth")
    assert np.std(np.load("h.npy") - truth) < 2
    assert "baselines give it" not in cli(command, "--no-flat-earth").err
    assert np.std(np.load("h.npy") - truth) > 20
    Path("20210325_20210406.base").unlink()
    assert "20210406.rslc has no GAMMA baseline" in cli(command, "--force", code=2).err


@needs_data
def test_tartu_s_images_have_their_dates_and_kz(cli, call):
    files, dem = sorted(DATA.glob("tartu/*.rslc")), DATA / "tartu/elevation_dem.rdc"
    assert cli("height --images", *files, "-o h.npy --reference", dem).err == ""
    pairs = call.kz[3] - np.delete(call.kz, 3)
    assert pairs == pytest.approx([-0.0131, -0.0311, -0.0143, -0.0135, -0.0311, 0.0125], rel=0.03)
    assert [f"{day:%Y%m%d}" for day in call.times] == [file.stem for file in files]


@needs_data
def test_tartu_s_kz_is_that_of_its_flat_earth_fringes(cli, call):
    files, dem = sorted(DATA.glob("tartu/*.diff")), DATA / "tartu/elevation_dem.rdc"
    assert cli("height", *files, "--differential -o h.npy --reference", dem).err == ""
    assert call.kz == pytest.approx([-0.0131, -0.0311, -0.0143, -0.0135, -0.0311, 0.0125], rel=0.02)
    assert call.pairs == [(3, other) for other in (0, 1, 2, 4, 5, 6)]
    np.testing.assert_array_equal(call.reference[:, :].ravel(), np.fromfile(dem, ">f4"))


@needs_data
def test_mexico_city_s_kz_is_that_of_its_orbits(cli, call):
    mexico = DATA / "mexico"
    for path in mexico.glob("*_unw.tif"):
        with gdal(path) as file:
            corner = file.transform.c, file.transform.f, file.transform.a
            geotiff(path.name, wrap(file.read(1)), *corner, **file.tags())
    flags = "--geometry", mexico, "-c", mexico / "*_cc.tif", "--range 0 9 -o h.npy"
    assert cli("height", *sorted(Path().glob("*.tif")), *flags).err == ""
    assert (len(call.times), call.coherence.shape) == (13, (30, 60, 100))
    # From the ranges to the city of the first pair's two orbits.
    assert call.kz[0] == pytest.approx(-0.01788, rel=0.005)
