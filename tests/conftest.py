import pytest

from fringecut._cli.program import run


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with a space and accents in its name."""
    path = tmp_path / "été 2026"
    path.mkdir()
    monkeypatch.chdir(path)
    return path


@pytest.fixture
def cli(folder, capsys):
    """Runs a command line, expecting an exit code, and returns what it printed."""

    def call(*parts, code=0):
        found = run(
            [
                word
                for part in parts
                for word in (part.split() if isinstance(part, str) else [str(part)])
            ]
        )
        printed = capsys.readouterr()
        assert found == code, printed.err
        return printed

    return call
