"""The files that the release wrote are still read right. `released/README.md` describes them."""

from pathlib import Path

import numpy as np
import pytest

from fringecut._files.raw import Hints
from fringecut._files.reading import Inputs, open_raster
from fringecut._files.writing import Output

FILES = Path(__file__).parents[1] / "released" / "files"
ROW, COL = np.mgrid[:16, :20]
DEGREES = (4326, (10.0, 0.01, 0.0, 50.0, 0.0, -0.02))
METRES = (32733, (5e5, 30.0, 0.0, 7e6, 0.0, -20.0))
PLACES = {"unwrap": DEGREES, "components": DEGREES, "height": METRES, "nlsar": METRES}
PROCESSORS = ("isce", "roipac", "gamma")
ENDINGS = {"geotiff": ".tif", "hdf5": ".h5", "npy": ".npy", "raw": ".bin"}
FORMATS = (*ENDINGS, *PROCESSORS)
OUTPUTS = [(command, format) for command in ("unwrap", "height") for format in FORMATS]
OUTPUTS += [("components", "geotiff"), ("nlsar", "geotiff")]
# Each command's layers, the main one first, and the role in which a later command would open them.
LAYERS = {
    "unwrap": {"phase": "phase", "conncomp": "mask"},
    "components": {"conncomp": "mask"},
    "height": {"height": "height", "std": "height", "reliable": "mask"}
    | {"screen0": "phase", "screen1": "phase"},
    "nlsar": dict.fromkeys(("phase", "phase0_2", "phase1_2"), "igram")
    | dict.fromkeys(("coherence", "coherence0_2", "coherence1_2"), "coherence")
    | {"reflectivity": "looks", "looks": "looks"},
}
# Some of the settings, the inputs, and some of the result.
RECORDS = {
    "unwrap": (
        {"nlooks": "8", "reference_pixel": [0, 0]},
        ["pair"],
        {"valid": 0.95, "components": 2},
    ),
    "components": ({"nlooks": "8"}, ["geotiff/unwrap", "coherence"], {"components": 2}),
    "height": (
        {"kz": [0.05, -0.12], "atmosphere": "screen"},
        ["a", "b", "dem"],
        {"valid": 319 / 320, "undetermined": ["scale"]},
    ),
    "nlsar": ({"nlooks": 1}, ["s0", "s1", "s2"], {"valid": 1, "images": 3}),
}


def main_file(command, format):
    ending = ENDINGS.get(format, ".unw" if command == "unwrap" else ".hgt")
    return FILES / format / (command + ending)


def layer_name(command, format, layer):
    """As a user would type it."""
    path = main_file(command, format)
    if format == "hdf5":
        return f"{path}:/{layer}"
    if layer == next(iter(LAYERS[command])):
        return str(path)
    if format in ("geotiff", "npy"):
        return str(path.with_suffix(f".{layer}{path.suffix}"))
    return f"{path}.{layer}"


def read(command, format, layer):
    """The values as the commands get them, and the raster."""
    inputs = Inputs(Hints())
    values = inputs.open(layer_name(command, format, layer), LAYERS[command][layer])[:, :]
    return values, inputs.main


def output(command, format):
    names = tuple(LAYERS[command])
    _, like = read(command, format, names[0])
    return Output.choose(main_file(command, format), format, names, like)


@pytest.mark.parametrize(("command", "format"), OUTPUTS)
def test_every_layer_has_its_values_and_place(command, format):
    with np.load(FILES / f"{command}.npz") as stored:
        expected = dict(stored)
    assert set(expected) == set(LAYERS[command])
    for layer, role in LAYERS[command].items():
        values, raster = read(command, format, layer)
        if role == "mask":
            values = np.nan_to_num(values)
        elif role == "height" and format in PROCESSORS:
            # A sea-level DEM has valid zeros, so a reader may leave these formats' blank as it is.
            values = np.where(values == 0, np.nan, values)
        # The tolerance is for a valid zero, which is stored as 1e-10.
        np.testing.assert_allclose(values, expected[layer], rtol=0, atol=1e-9, err_msg=layer)
        assert raster.format == ("envi" if format == "raw" else format)
        if format != "npy":
            assert raster.place.epsg() == PLACES[command][0]
            assert raster.place.transform == pytest.approx(PLACES[command][1], rel=1e-12)


@pytest.mark.parametrize("format", FORMATS)
def test_the_values_are_those_of_the_simulated_scenes(format):
    phase = np.where(COL == 12, np.nan, 0.5 * ROW + 0.01 * COL**2)
    np.testing.assert_allclose(read("unwrap", format, "phase")[0], phase, atol=1e-5)
    labels = np.nan_to_num(read("unwrap", format, "conncomp")[0])
    np.testing.assert_array_equal(labels, (COL < 12) + 2 * (COL > 12))
    known = (ROW != 3) | (COL != 5)
    error = read("height", format, "height")[0] - (100 + 2 * ROW + 0.1 * COL**2)
    assert np.abs(error[known]).max() < 2.5  # The phase noise leaves 2.1 m.
    np.testing.assert_array_equal(read("height", format, "reliable")[0] > 0, known)


@pytest.mark.parametrize(("command", "format"), OUTPUTS)
def test_the_record_is_found(command, format):
    record, (settings, inputs, result) = output(command, format).record(), RECORDS[command]
    assert (record["record_version"], record["version"], record["command"]) == (1, "0.1.0", command)
    assert settings.items() <= record["settings"].items()
    assert result.items() <= record["result"].items()
    assert [path for path, _, _ in record["inputs"]] == [f"/data/example/{n}.tif" for n in inputs]
    if format == "npy":  # It has no header, so its place is here.
        assert tuple(record["geotransform"]) == PLACES[command][1]
        assert str(PLACES[command][0]) in record["crs"]


def test_the_layers_and_sidecars_have_the_same_names():
    named = {file for each in OUTPUTS for file in output(*each).files()}
    assert named == {file.absolute() for file in FILES.glob("*/*")}


def test_the_phase_is_found_in_hdf5_without_its_name():
    found = open_raster(str(main_file("unwrap", "hdf5")), "phase").array[:, :]
    np.testing.assert_array_equal(found, read("unwrap", "hdf5", "phase")[0])


@pytest.mark.parametrize("format", FORMATS)
def test_a_command_takes_the_unwrapped_phase(cli, format):
    np.save("coherence.npy", np.full(COL.shape, 0.9))
    cli("components", main_file("unwrap", format), "-c coherence.npy --nlooks 8 -o labels.npy")
    # The fringes run on across the one missing column, so both sides are one component.
    np.testing.assert_array_equal(np.load("labels.npy"), COL != 12)
