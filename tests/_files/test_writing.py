import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import rasterio

import fringecut
from fringecut._files.reading import open_raster
from fringecut._files.writing import OutputFiles
from support import hills

_, IGRAM, _ = hills((40, 50))
IGRAM[5, 5], IGRAM[6, 6] = 0, 1
NAMES = {
    "geotiff": "o.tif",
    "isce": "o.unw",
    "roipac": "o.unw",
    "gamma": "o.unw",
    "hdf5": "o.h5",
    "npy": "o.npy",
    "raw": "o.bin",
}
PLACES = {
    "EPSG:4326": (10.0, 0.01, 0.0, 50.0, 0.0, -0.01),
    "EPSG:32733": (5e5, 30.0, 0.0, 7e6, 0.0, -30.0),
}
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs resource limits and signals")


def write_input(name="in.tif", crs="EPSG:4326"):
    transform = rasterio.Affine.from_gdal(*PLACES[crs])
    with rasterio.open(name, "w", "GTiff", 50, 40, 1, crs, transform, "complex64") as file:
        file.write(IGRAM, 1)


@pytest.mark.parametrize("crs", PLACES)
@pytest.mark.parametrize("format", NAMES)
def test_every_format_keeps_values_place_and_record(cli, folder, format, crs):
    source = folder / "a <&> {b} é = 1.tif"
    write_input(source, crs)
    cli("unwrap", source, f"-o {NAMES[format]} --format {format} --nlooks 8 --reference-pixel 6 6")
    phase, components = fringecut.unwrap(IGRAM, None, 8, reference_pixel=(6, 6))
    written = open_raster(NAMES[format], "phase")
    values = written.array[:, :]
    assert 0 < abs(values[6, 6]) < 1e-5
    np.testing.assert_allclose(np.where(values == written.nodata, np.nan, values), phase, atol=1e-6)
    if format != "npy":
        assert written.place.transform == pytest.approx(PLACES[crs])
        assert written.place.epsg() == int(crs[5:])
    output = OutputFiles.choose(folder / NAMES[format], format, ("phase", "conncomp"), written)
    labels = f"{output.file_of('conncomp')}" + ":conncomp" * (format == "hdf5")
    np.testing.assert_array_equal(open_raster(labels, "mask").array[:, :], components)
    record = output.record()
    assert (record["version"], record["settings"]["nlooks"], record["inputs"][0][0]) == (
        fringecut.__version__,
        "8",
        str(source),
    )
    assert set(folder.iterdir()) == {source, *output.targets()}


@pytest.mark.parametrize(
    ("format", "name"),
    [("isce", "o.unw"), ("isce", "o.unw.vrt"), ("roipac", "o.unw"), ("raw", "o.bin")],
)
def test_gdal_reads_what_was_written(cli, format, name):
    write_input()
    cli(f"unwrap in.tif -o {NAMES[format]} --format {format}")
    with rasterio.open(name) as file:
        assert file.transform.to_gdal() == pytest.approx(PLACES["EPSG:4326"])
        np.testing.assert_allclose(file.read(file.count)[10:], fringecut.unwrap(IGRAM).phase[10:])


def test_an_input_is_never_overwritten(cli, folder):
    write_input("o.conncomp.tif")
    before = Path("o.conncomp.tif").read_bytes()
    Path("link.tif").symlink_to("o.conncomp.tif")
    for output in ("o.conncomp.tif", "link.tif", "o.tif"):
        assert "is an input" in cli(f"unwrap o.conncomp.tif -o {output}", code=1).err
    assert Path("o.conncomp.tif").read_bytes() == before


@posix
@pytest.mark.parametrize("format", NAMES)
def test_a_failed_write_leaves_the_old_result(cli, folder, format):
    write_input()
    command = f"unwrap in.tif -o {NAMES[format]} --format {format}"
    cli(command)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    # The scratch arrays just fit, and the output does not, or only its data does.
    script = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, ({0}, {0})); "
    script += "from fringecut.__main__ import main; main()"
    limit = 7999 if format in ("gamma", "raw") else 8000
    done = subprocess.run(
        [sys.executable, "-B", "-c", script.format(limit), *command.split(), "--goldstein", "1"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert "fringecut: error:" in done.stderr
    assert "Traceback" not in done.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@posix
@pytest.mark.parametrize("how", ["terminate", "kill"])
def test_a_killed_run_leaves_no_result(folder, how):
    np.save("noise.npy", np.random.default_rng(0).uniform(-3, 3, (900, 900)))
    with subprocess.Popen(
        [
            sys.executable,
            "-m",
            "fringecut",
            "unwrap",
            "noise.npy",
            "-o",
            "o.tif",
            "--method",
            "grid",
            "--solver",
            "cut",
        ]
    ) as child:
        while not list(folder.glob(".*/.scratch-*")) and child.poll() is None:
            time.sleep(0.01)
        getattr(child, how)()
    left = {
        path.name
        for path in folder.iterdir()
        if how == "terminate" or not path.name.startswith(".")
    }
    assert left == {"noise.npy"}


def test_the_record_of_version_one_keeps_its_keys(cli):
    write_input()
    cli("unwrap in.tif -o o.npy")
    record = json.loads(Path("o.npy.json").read_text())
    assert record["record_version"] == 1
    assert {
        "version",
        "command",
        "settings",
        "inputs",
        "result",
        "geotransform",
        "crs",
        "units",
    } <= set(record)
