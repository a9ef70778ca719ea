"""The papers' simulated experiments, on our own scenes: `python benches/papers.py [JOB ...]`."""

from __future__ import annotations

import sys
import warnings
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage

import cases
import fringecut
from fringecut import simulate
from fringecut._models.noise.front_end import Interferogram
from fringecut._models.phase import nearest_cycle, wrap
from fringecut._unwrapping.papers import pdf as pdf_method
from fringecut._unwrapping.papers import pdf_descent as descent
from harness import DOCS, publish, run_chosen, timed

# Table I of Shabou and Tupin.
_OFFSETS = np.array([-1.22, 1.41, -0.65, -1.53, 0.02, 0.02])
_SLOPES = np.array([0, 0.01, 0, -0.01, -0.01, -0.02])


def _rms(error: Any) -> float:
    return float(np.sqrt(np.mean(np.square(error))))


def mixed() -> None:
    rows = []
    for name, stack, packet, published in (
        ("blocks", cases.blocks(), 8, ("0.218, 16.0 M, 729 s", "0.084, 0.64 M, 205 s")),
        ("town", cases.town(), 8, ("", "")),
        ("highland", cases.highland(), 16, ("0.185, 12.0 M, 1094 s", "0.180, 0.96 M, 267 s")),
    ):
        exact = {"solver": "exact", "labels": 200, "refinement": None}
        moves = {"solver": "lmpm", "labels": 64, "packet_size": packet, "refinement": "tv"}
        for method, weight, options, layers, theirs in (
            ("exact cut", "lcurve", exact, 199, ""),
            ("mixed, pi/8", "lcurve", moves, packet, ""),
            ("exact cut", 1.5, exact, 199, published[0]),
            ("mixed, pi/8", 1.5, moves, packet, published[1]),
            ("mixed, 2 rad", 1.5, moves | {"threshold": 2}, packet, ""),
            ("default", "auto", {}, 0, ""),
        ):
            result, seconds = timed(stack.estimate, smoothness=weight, **options)
            gross, rest = cases.height_errors(result.height, stack.truth, stack.kz)
            nodes = f"{layers * stack.truth.size / 1e6:.2f} M" if layers else ""
            errors = [f"{_rms(result.height - stack.truth):.3f}", f"{gross:.2f}%", f"{rest:.3f}"]
            rows.append([name, method, weight, *errors, nodes, f"{seconds:.1f} s", theirs])
    figures = ["RMSE (rad)", "gross errors", "RMSE of the rest", "nodes", "time"]
    publish("mixed", ["scene", "method", "weight", *figures, "paper: RMSE, nodes, time"], rows)


def nonlocal_tv() -> None:
    truth, kz = simulate.town((256, 256), block=64, tallest=60), np.array([0, 0.114, 0.273])
    slcs, rows = (
        simulate.images(truth, kz, np.where(truth > 0, 0.8, 0.6), reflectivity=1 + 2 * (truth > 0)),
        [],
    )
    for method in ("ml", "nl-ml", "nl-icm", "nl-cut", "auto"):
        result, seconds = timed(
            fringecut.estimate_height_slc, slcs, kz, height_range=(-5, 65), method=method
        )
        gross, rest = cases.height_errors(result.height, truth, kz)
        errors = [f"{_rms(result.height - truth):.2f} m", f"{gross:.2f}%", f"{rest:.2f} m"]
        rows.append([f"`{method}`", *errors, f"{seconds:.1f} s"])
    publish("nonlocal", ["method", "RMSE", "gross errors", "RMSE of the rest", "time"], rows)


def nlsar_fringes() -> None:
    x = np.indices((256, 256))[1]
    hills = simulate.terrain(x.shape, dimension=1.5)
    hills /= np.hypot(*np.gradient(hills)).mean()
    everywhere, rows = x >= 0, []
    fringecut.nlsar(simulate.images(x[:32, :32], [1, 0], 0.6))
    for name, truth, gamma, scored in (
        ("level", 0 * x, 0.6, everywhere),
        ("0.4 rad a pixel", 0.4 * x, 0.6, everywhere),
        ("2 rad a pixel", 2 * x, 0.6, everywhere),
        ("0.4 rad a pixel", 0.4 * x, 0.2, everywhere),
        ("hills of 0.3 rad a pixel", 0.3 * hills, 0.6, everywhere),
        ("within 8 pixels of a wall of 2 rad", 2.0 * (x > 128), 0.6, np.abs(x - 128.5) < 8),
    ):
        slcs, row = simulate.images(truth, [1, 0], gamma), [name, gamma]
        for flatten in (False, True):
            runs = [timed(fringecut.nlsar, slcs, flatten=flatten) for _ in range(3)]
            found, seconds = runs[0][0], min(seconds for _, seconds in runs)
            error, coherence = wrap(found.phase[0] - truth)[scored], found.coherence[0][scored]
            row.append(f"{_rms(error):.2f} rad, {np.median(coherence):.2f}, {seconds:.2f} s")
        rows.append(row)
    publish("nlsar fringes", ["phase", "coherence", "`flatten=False`", "default"], rows)


def atmosphere() -> None:
    truth, rng = cases.mountains().truth, np.random.default_rng(0)
    affine = np.multiply.outer(_SLOPES, truth) + _OFFSETS[:, None, None]
    screens = np.array([simulate.terrain(truth.shape, dimension=2.2, seed=n + 1) for n in range(6)])
    dem = ndimage.gaussian_filter(truth, 2, mode="nearest") + rng.normal(0, 10, truth.shape)
    rows = []
    for name, delay in (
        ("affine", affine),
        (
            "affine, and screens of 1 rad",
            affine + screens / screens.std(axis=(1, 2), keepdims=True),
        ),
    ):
        stack = cases.mountains(delay=delay)
        with warnings.catch_warnings():
            # The table is there to show what the lesser models leave.
            warnings.filterwarnings("ignore", "the phases show an atmosphere")
            results = [
                stack.estimate(atmosphere=model, reference=dem)
                for model in (None, "offset", "affine", "screen")
            ]
        rows.append([name, *(f"{_rms(result.height - truth):.1f} m" for result in results)])
    publish(
        "atmosphere", ["true atmosphere", "no correction", "`offset`", "`affine`", "`screen`"], rows
    )


def atmosphere_loop() -> None:
    shape = (128, 128)
    truth, rng = cases.mountains(shape, relief=600).truth, np.random.default_rng(0)
    dem = ndimage.gaussian_filter(truth, 2, mode="nearest") + rng.normal(0, 10, shape)
    anywhere = rng.uniform(-np.pi, np.pi, 6)
    published = {"atmosphere_start": "zero", "atmosphere_step": "likelihood"}
    lmpm = {"solver": "lmpm", "refinement": "tv", "smoothness": "lcurve"}
    loops = {
        "the paper's loop": published | lmpm,
        "with our solver": published,
        "with our start": published | lmpm | {"atmosphere_start": "auto"},
        "default": {},
    }
    rows = []
    for name, offsets, slopes in (
        ("a tenth of the paper's", _OFFSETS / 10, _SLOPES / 10),
        ("the paper's offsets, no slopes", _OFFSETS, 0 * _SLOPES),
        ("the paper's offsets, a third of its slopes", _OFFSETS, _SLOPES / 3),
        ("the paper's", _OFFSETS, _SLOPES),
        ("offsets anywhere in the cycle, no slopes", anywhere, 0 * _SLOPES),
        ("offsets anywhere, the paper's slopes", anywhere, _SLOPES),
    ):
        delay = np.multiply.outer(slopes, truth) + offsets[:, None, None]
        stack, row = cases.mountains(shape, delay, relief=600), [name]
        for options in loops.values():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                found = stack.estimate(atmosphere="affine", reference=dem, **options)
            wrong = np.abs(found.height - truth) > np.pi / stack.kz.max()
            row.append(f"{wrong.mean():.1%} ({np.mean(wrong & found.reliable):.1%})")
        rows.append(row)
    publish("atmosphere loop", ["true delays", *loops], rows)


_UNWRAPPERS = {
    "sparse MRF": {"method": "sparse", "solver": "cut"},
    "grid MRF": {"method": "grid", "solver": "cut"},
    "masked grid MRF": {"method": "grid", "threshold": "auto", "solver": "cut"},
    "Delaunay-MCF": {"method": "sparse", "solver": "flow"},
    "default": {},
}


def _unwrapped(pairs: list[cases.Pair]) -> Any:
    """For each unwrapper, the mean RMS error and the mean time."""

    def run(pair: cases.Pair, options: dict[str, Any]) -> tuple[float, float]:
        found, seconds = timed(fringecut.unwrap, pair.igram, pair.coherence, pair.nlooks, **options)
        error = (found.phase - pair.truth)[pair.signal]
        return _rms(error - np.median(error)), seconds

    return np.mean([[run(pair, each) for each in _UNWRAPPERS.values()] for pair in pairs], axis=0)


def sparse() -> None:
    sweeps = {
        "share of water": {
            share: [cases.fractal(seed, 192, share) for seed in range(3)]
            for share in np.arange(1, 8) / 10
        },
        "fractal dimension": {
            d: [cases.fractal(seed, 192, 0.1, d, 0.5 + 1.2 * (d - 2)) for seed in range(3)]
            for d in np.arange(10, 16) / 5
        },
    }
    figure = Figure((10, 3.6), layout="constrained")
    for axes, (label, scenes) in zip(figure.subplots(1, 2), sweeps.items(), strict=True):
        errors = np.array([_unwrapped(pairs)[:, 0] for pairs in scenes.values()])
        for name, curve, style in zip(
            _UNWRAPPERS, errors.T, ("o-", "s-", "^-", "x--", "k.-"), strict=True
        ):
            axes.semilogy(list(scenes), curve, style, label=name)
        axes.set(xlabel=label, ylabel="RMS error (rad)")
    axes.legend()
    figure.savefig(DOCS / "unwrappers.png", dpi=80)
    # As in the paper, of 512 x 512 pixels.
    ours = [_unwrapped([make(seed) for seed in range(2)]) for make in (cases.fractal, cases.rough)]
    theirs = (
        ["2.15, 14 s", "2.80, 25 s", "14.36, 18 s", "2.25, 10 s", ""],
        ["1.49, 15 s", "5.72, 24 s", "1.57, 18 s", "5.80, 12 s", ""],
    )
    rows = [
        [name, "{:.2f}, {:.2f} s".format(*a), pa, "{:.2f}, {:.2f} s".format(*b), pb]
        for name, a, b, pa, pb in zip(_UNWRAPPERS, *ours, *theirs, strict=True)
    ]
    publish("sparse", ["RMS error (rad), time", "half water", "paper", "rough", "paper"], rows)


def pdf() -> None:
    y, x = np.indices((128, 128))
    truth = 0.25 * y + 2 * np.sin(x / 14) + 2.6 * (x >= 64)
    hole, cliff = (np.abs(y - 50) < 7) & (np.abs(x - 48) < 12), np.abs(x - 63.5) < 2
    igram, _ = simulate.interferogram(truth, 0.85, 6)
    seen = Interferogram.as_stated(np.angle(igram), ~hole, np.full(hole.shape, 0.85), 6.0)

    def unwrap(**options: Any) -> Any:
        return fringecut.unwrap(igram, 0.85, 6, mask=~hole, **options).phase

    rows = []
    for name, phase in (
        ("unwrapped only", unwrap()),
        ("quadratic", pdf_method.denoise(seen, unwrap(), weighted=False)),
        ("PDF-weighted", unwrap(method="pdf")),
        ('PDF-weighted, `start="wrapped"`', unwrap(method="pdf", start="wrapped")),
    ):
        error = phase - truth
        error -= cases.TAU * np.rint(np.nanmedian(error) / cases.TAU)
        rows.append(
            [
                name,
                *(f"{_rms(error[part]):.3f}".replace("nan", "") for part in (~hole, hole, cliff)),
            ]
        )
    publish("pdf", ["RMS error (rad)", "valid pixels", "in a gap", "at a step of 2.6 rad"], rows)


def pdf_descent() -> None:
    y, x = np.indices((64, 64))
    hill, everywhere = 12 * np.exp(-((x - 32) ** 2 + (y - 32) ** 2) / 400), x >= 0
    shore = (np.abs(y - 25) >= 5) | (np.abs(x - 20) >= 6)
    rows = []
    for name, truth, gamma, nlooks, valid in (
        ("level ground with a step of 2.4 rad", 2.4 * (x >= 32), 0.85, 6, everywhere),
        ("a hill", hill, 0.85, 6, everywhere),
        ("a ramp of 0.1 rad a pixel", 0.1 * x, 0.85, 6, everywhere),
        ("a gap in the level ground", 2.4 * (x >= 32), 0.85, 6, shore),
        ("a gap in the hill", hill, 0.85, 6, shore),
        ("the hill, in noise with residues", hill, 0.6, 2, everywhere),
        ("a fault that grows to 12 rad", 12 * (y / 63) ** 4 * (x >= 32), 0.85, 6, everywhere),
    ):
        igram, _ = simulate.interferogram(truth, gamma, nlooks)
        seen = Interferogram.as_stated(
            np.angle(igram) * valid, valid, np.full(x.shape, gamma), float(nlooks)
        )
        plain, published, ours = (
            fringecut.unwrap(igram, gamma, nlooks, mask=valid, method=method).phase
            for method in ("auto", "pdf-descent", "pdf")
        )
        less, more = (descent.descended(seen, factor * descent.FIDELITY) for factor in (0.1, 10))
        errors = [phase - truth for phase in (plain, less, published, more, ours)]
        scored = valid if valid.all() else ~valid
        cells = [f"{_rms(each[scored] - np.median(each[valid])):.2f}" for each in errors]
        rows.append([name, *(cell.replace("nan", "") for cell in cells)])
    headings = ["unwrapped only", "λ / 10", '`"pdf-descent"`', "10 λ", '`"pdf"`']
    publish("pdf descent", ["RMS error (rad)", *headings], rows)


def pdf_cycles() -> None:
    starts = ({}, {"method": "pdf"}, {"method": "pdf", "start": "wrapped"})
    rows = []
    for name, make in cases.PAIRS.items():
        pair, row = make(0), [name]
        for options in starts:
            found, seconds = timed(
                fringecut.unwrap, pair.igram, pair.coherence, pair.nlooks, **options
            )
            wrong = pair.wrong(nearest_cycle(np.angle(pair.igram), found.phase))
            row.append(f"{wrong:.3f}%, {seconds:.2f} s")
        rows.append(row)
    headings = ["wrong cycles, time", "default", "PDF-weighted", 'with `start="wrapped"`']
    publish("pdf cycles", headings, rows)


if __name__ == "__main__":
    jobs = [mixed, nonlocal_tv, nlsar_fringes, atmosphere, atmosphere_loop, sparse]
    run_chosen([*jobs, pdf, pdf_descent, pdf_cycles], sys.argv[1:])
