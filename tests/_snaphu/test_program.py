"""The stand-ins, beside SNAPHU itself where the snaphu package is installed."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from fringecut._snaphu.program import run
from support import hills, wrong_cycles

TRUTH, IGRAM, COHERENCE = hills((100, 120), gamma=0.9, nlooks=20)
FLOATS = "INFILEFORMAT FLOAT_DATA\nCORRFILEFORMAT FLOAT_DATA\nOUTFILEFORMAT FLOAT_DATA\n"
CALLERS = {
    "snaphu-py": (
        "-f conf",
        "INFILE x.int\nINFILEFORMAT COMPLEX_DATA\nCORRFILE corr.in\nCORRFILEFORMAT FLOAT_DATA\n"
        "OUTFILE out\nOUTFILEFORMAT FLOAT_DATA\nCONNCOMPFILE labels\nCONNCOMPOUTTYPE UINT\n"
        "LINELENGTH 120\nNCORRLOOKS 20\nSTATCOSTMODE SMOOTH\nINITMETHOD MCF\nBYTEMASKFILE mask\n",
    ),
    "snap": (
        "-f conf phase.in 120",
        "# CONFIG FOR SNAPHU\nSTATCOSTMODE DEFO\nVERBOSE TRUE\nCORRFILE corr.in\nOUTFILE out\n"
        "LOGFILE log\nORBITRADIUS 7070000\nLAMBDA 0.0554\nNCORRLOOKS 23.8\nNTILEROW 1\n" + FLOATS,
    ),
    "gmtsar": (
        "phase.in 120 -f conf -c corr.in -o out -v -s -g labels",
        FLOATS + "DEFOMAX_CYCLE 0\nMAXFLOW 4 a remark\n",
    ),
    "miaplpy": (
        "-f conf -d x.int 120 -o out --tile 1 1 0 0 --nproc 1",
        "MAXNCOMPS 100\nBYTEMASKFILE mask\nCORRFILE x.cor\nCONNCOMPFILE labels\n",
    ),
    "alos": (
        "x.int 120 -f conf -s -o out -a x.amp -c x.cor -v --mcf",
        "CORRFILEFORMAT ALT_LINE_DATA\nCONNCOMPFILE labels\nMAXNCOMPS 20\n",
    ),
    "by sample": ("-s x.int 120 -o out -f conf", "OUTFILEFORMAT ALT_SAMPLE_DATA\n"),
    "unwrapped": ("-s -u x.unw 120 -o out", ""),
    "labels only": ("-s x.unw 120 -c x.cor -G labels", ""),
}


@pytest.fixture
def files(folder):
    IGRAM.tofile("x.int")
    np.angle(IGRAM).tofile("phase.in")
    COHERENCE.tofile("corr.in")
    np.hstack([np.abs(IGRAM), COHERENCE]).tofile("x.cor")
    np.hstack([np.abs(IGRAM), TRUTH + 20]).astype("f4").tofile("x.unw")
    np.abs(IGRAM).repeat(2).tofile("x.amp")
    np.ones(IGRAM.shape, "u1").tofile("mask")


def taken(name):
    if not Path(name).exists():
        return None
    data = Path(name).read_bytes()
    Path(name).unlink()
    return data


@pytest.mark.parametrize(("command", "config"), CALLERS.values(), ids=CALLERS)
def test_same_files_in_same_layout_and_cycles_out(files, command, config):
    real = Path(pytest.importorskip("snaphu").__file__).with_name("snaphu")
    Path("conf").write_text(config)
    subprocess.run([real, *command.split()], check=True, capture_output=True)
    phase, labels = taken("out"), taken("labels")
    assert run(command.split()) == 0
    assert (Path("out").exists(), Path("labels").exists()) == (
        phase is not None,
        labels is not None,
    )
    if phase is not None:
        np.testing.assert_allclose(np.fromfile("out", "f4"), np.frombuffer(phase, "f4"), atol=1e-3)
    if labels is not None:
        assert np.mean(np.fromfile("labels", "u1") == np.frombuffer(labels, "u1")) > 0.98


@pytest.mark.skipif(sys.platform == "win32", reason="needs a symbolic link")
def test_it_runs_under_the_name_snaphu_with_a_windows_config(files, folder):
    Path("snaphu").symlink_to(shutil.which("fringecut-snaphu", path=Path(sys.executable).parent))
    config = f"  infile  {folder / 'x.int'} # input\r\nLineLength 120\r\n"
    config += f"OUTFILE {folder / 'my out.unw'}\r\nNPROC 4\r\nLOGFILE log\r\n"
    Path("conf").write_bytes(config.encode("utf-8-sig"))
    subprocess.run(["./snaphu", "-f", "conf"], check=True)
    assert wrong_cycles(np.fromfile("my out.unw", "f4").reshape(100, 2, 120)[:, 1], TRUTH) == 0
    assert "not needed: NPROC  4" in Path("log").read_text("utf-8")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["-C", "PIECENROW 101"], "PIECENROW"),
        (["-w", "x.int"], "short integers for each of the 23780 arcs"),
        (["-q"], "-q"),
        (["-C", "NOSUCHKEY 1"], "NOSUCHKEY"),
        (["-c", "corr.in"], "ALT_LINE_DATA"),
        (["-o", "x.int"], "is an input"),
    ],
)
def test_what_would_change_the_meaning_is_refused_by_name(files, capsys, more, message):
    assert run(["x.int", "120", *more]) == 1
    assert message in capsys.readouterr().err
    assert not Path("snaphu.out").exists()
