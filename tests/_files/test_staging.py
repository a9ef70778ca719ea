import signal
from pathlib import Path

import pytest

from fringecut._files.staging import staged
from fringecut._files.text import FileError

NAMES = ("labels", "phase", "record")


def publish(folder, text, inputs=(), meanwhile=lambda: None):
    with staged([folder / name for name in NAMES], inputs) as stage:
        for name in NAMES:
            stage.path(folder / name).write_text(text)
        meanwhile()


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def disturb(monkeypatch, rename, trouble):
    renames, replace = iter(range(99)), Path.replace

    def disturbed(source, target):
        if next(renames) == rename:
            trouble()
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", disturbed)


@pytest.mark.parametrize("rename", range(2 * len(NAMES)))
def test_ctrl_c_waits_for_the_last_rename(rename, folder, monkeypatch):
    publish(folder, "old")
    disturb(monkeypatch, rename, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        publish(folder, "new")
    assert contents(folder) == dict.fromkeys(NAMES, "new")


@pytest.mark.parametrize("rename", range(2 * len(NAMES)))
def test_a_failed_rename_brings_the_old_files_back(rename, folder, monkeypatch):
    publish(folder, "old")
    disturb(monkeypatch, rename, (folder / "missing").stat)
    with pytest.raises(FileNotFoundError):
        publish(folder, "new")
    assert contents(folder) == dict.fromkeys(NAMES, "old")


def test_an_input_that_is_replaced_by_one_of_its_size_stops_the_result(folder, tmp_path):
    for name in ("input", "other"):
        (tmp_path / name).write_text(name)
    with pytest.raises(FileError, match="changed during the run"):
        publish(
            folder,
            "new",
            [tmp_path / "input"],
            lambda: (tmp_path / "other").replace(tmp_path / "input"),
        )
    assert contents(folder) == {}
