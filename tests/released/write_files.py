"""Writes the sample outputs with the fringecut that is imported. See README.md beside it."""

import os
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import rasterio

import fringecut
from fringecut import simulate
from fringecut._cli.program import run

NAMES = {
    "geotiff": ("unwrap.tif", "height.tif"),
    "isce": ("unwrap.unw", "height.hgt"),
    "roipac": ("unwrap.unw", "height.hgt"),
    "gamma": ("unwrap.unw", "height.hgt"),
    "hdf5": ("unwrap.h5", "height.h5"),
    "npy": ("unwrap.npy", "height.npy"),
    "raw": ("unwrap.bin", "height.bin"),
}
DEGREES = ("EPSG:4326", (10.0, 0.01, 0.0, 50.0, 0.0, -0.02))
METRES = ("EPSG:32733", (5e5, 30.0, 0.0, 7e6, 0.0, -20.0))


def save(name, values, place):
    values = values.astype(np.complex64 if np.iscomplexobj(values) else np.float32)
    rows, cols = values.shape
    transform = rasterio.Affine.from_gdal(*place[1])
    with rasterio.open(
        name, "w", "GTiff", cols, rows, 1, place[0], transform, values.dtype
    ) as file:
        file.write(values, 1)


def command(line, format, name):
    Path(format).mkdir(exist_ok=True)
    assert run([*line.split(), "--format", format, "-o", f"{format}/{name}"]) == 0


def write_stacks():
    """Three pairs that close, as files and as MintPy's stack. Returns the library's layers."""
    row, col = np.mgrid[:16, :20]
    days = ["20240106", "20240130", "20240223"]
    pairs, images = [(0, 1), (1, 2), (0, 2)], [0 * row, 0.3 * row, 0.3 * row + 0.02 * col**2]
    names = [f"{days[a]}_{days[b]}" for a, b in pairs]
    igrams = np.array([np.exp(1j * (images[a] - images[b])) for a, b in pairs], np.complex64)
    igrams[1, 3, 5] = 0
    for name, igram in zip(names, igrams, strict=True):
        save(f"{name}.tif", igram, DEGREES)
    line = "stack " + " ".join(f"{name}.tif" for name in names)
    line += " -c 0.9 --nlooks 8"
    command(f"{line} --misclosure geotiff/misclosure.tif", "geotiff", "{stem}.unw.tif")
    command(line, "isce", "{stem}.unw")
    with h5py.File("ifgramStack.h5", "w") as file:
        file.attrs.update(FILE_TYPE="ifgramStack", LENGTH="16", WIDTH="20")
        file["date"] = np.array([name.split("_") for name in names], "S8")
        file["dropIfgram"] = np.ones(3, bool)
        file["wrapPhase"] = np.angle(igrams)
        file["coherence"] = np.full(igrams.shape, 0.9, np.float32)
    command("stack ifgramStack.h5 --nlooks 8", "hdf5", "ifgramStack.h5")
    times = np.array([f"{day[:4]}-{day[4:6]}-{day[6:]}" for day in days], "datetime64[D]")
    found = fringecut.unwrap_stack(igrams, 0.9, 8, pairs=pairs, times=times)
    return {"phase": found.phase, "conncomp": found.components, "misclosure": found.misclosure}


def write_velocity(height):
    """Heights from dated pairs, which have velocity layers. Returns the library's."""
    days = ["20200101", "20200701", "20210101", "20210701", "20220101"]
    times = np.array([f"{day[:4]}-{day[4:6]}-{day[6:]}" for day in days], "datetime64[D]")
    years = (times - times[0]).astype(float) / 365.25
    orbit, pairs = np.array([0, 0.04, -0.03, 0.08, 0.01]), [(1, 0), (2, 1), (3, 2), (4, 3), (4, 2)]
    images = orbit[:, None, None] * height + years[:, None, None] * 0.05 * np.arange(20)
    kz = [round(float(orbit[a] - orbit[b]), 2) for a, b in pairs]
    igrams, _ = simulate.interferogram(
        np.array([images[a] - images[b] for a, b in pairs]), 0.95, 16
    )
    names = [f"h{days[a]}_{days[b]}.tif" for a, b in pairs]
    for name, igram in zip(names, igrams, strict=True):
        save(name, igram, METRES)
    line = f"height {' '.join(names)} -c 0.95 --kz {','.join(map(str, kz))} --nlooks 16"
    for format, (_, name) in NAMES.items():
        moving = name.replace("height", "moving")
        command(f"{line} --atmosphere auto --reference dem.tif", format, moving)
    found = fringecut.estimate_height(
        igrams,
        0.95,
        kz,
        nlooks=16,
        atmosphere="auto",
        reference=height.astype(np.float32),
        pairs=pairs,
        times=times,
    )
    layers = ("height", "std", "reliable", "velocity", "velocity_std")
    return {name: getattr(found, name) for name in layers}


def main(folder, release):
    """The records hold the inputs' paths, which lie in this new `folder`."""
    files = Path(release, "files").absolute()
    Path(folder).mkdir(parents=True)
    os.chdir(folder)
    row, col = np.mgrid[:16, :20]
    height, kz = 100 + 2.0 * row + 0.1 * col**2, np.array([0.05, -0.12])

    # A column without data parts two components. The first pixel's phase is exactly zero.
    igram = np.exp(1j * (0.5 * row + 0.01 * col**2)).astype(np.complex64)
    igram[:, 12] = 0
    delays = np.array([0.03 * col, -0.04 * row])
    igrams, _ = simulate.interferogram(kz[:, None, None] * height + delays, 0.95, 16)
    igrams[:, 3, 5] = 0
    slcs = simulate.images(height, [0, 0.01, 0.02], 0.9)
    save("pair.tif", igram, DEGREES)
    save("coherence.tif", np.full(igram.shape, 0.9), DEGREES)
    for name, values in zip(
        ("a", "b", "dem", "s0", "s1", "s2"), (*igrams, height, *slcs), strict=True
    ):
        save(f"{name}.tif", values, METRES)

    for format, (unwrapped, heights) in NAMES.items():
        command("unwrap pair.tif --nlooks 8 --reference-pixel 0 0", format, unwrapped)
        command(
            "height a.tif b.tif -c 0.95 --kz 0.05,-0.12 --nlooks 16 --atmosphere screen "
            "--reference dem.tif",
            format,
            heights,
        )
    command(
        "components geotiff/unwrap.tif -c coherence.tif --nlooks 8", "geotiff", "components.tif"
    )
    command("nlsar s0.tif s1.tif s2.tif", "geotiff", "nlsar.tif")
    stacks = {"stack": write_stacks(), "moving": write_velocity(height)}
    for format in NAMES:
        shutil.copytree(format, files / format)

    # The same results from the library, which no writer or reader of the package has touched.
    phase, conncomp = fringecut.unwrap(igram, None, 8, reference_pixel=(0, 0))
    found = fringecut.estimate_height(
        igrams, 0.95, kz, nlooks=16, atmosphere="screen", reference=height.astype(np.float32)
    )
    filtered = fringecut.nlsar(slcs)
    results = {
        "unwrap": {"phase": phase, "conncomp": conncomp},
        "components": {"conncomp": fringecut.find_components(phase, 0.9, 8)},
        "height": {"height": found.height, "std": found.std, "reliable": found.reliable}
        | {f"screen{n}": screen for n, screen in enumerate(found.atmosphere.screens)},
        "nlsar": {"reflectivity": filtered.reflectivity, "looks": filtered.looks}
        | {
            quantity + pair: getattr(filtered, quantity)[n]
            for n, pair in enumerate(("", "0_2", "1_2"))
            for quantity in ("phase", "coherence")
        },
    }
    for name, layers in (results | stacks).items():
        np.savez_compressed(files / f"{name}.npz", **layers)


if __name__ == "__main__":
    main(*sys.argv[1:])
