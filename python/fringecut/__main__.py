"""The programs `fringecut` and `fringecut-snaphu`."""

from __future__ import annotations

import sys
from importlib.util import find_spec
from pathlib import Path

_CLI_EXTRA = ("click", "h5py", "matplotlib", "rasterio", "tqdm")


def snaphu_main() -> None:
    from fringecut._snaphu.program import run

    sys.exit(run(sys.argv[1:]))


def main() -> None:
    if Path(sys.argv[0]).name.startswith("snaphu"):
        snaphu_main()
    if missing := [name for name in _CLI_EXTRA if find_spec(name) is None]:
        sys.exit(
            f"fringecut: error: {', '.join(missing)} missing: install fringecut with its [cli] "
            "extra"
        )
    from fringecut._cli.program import run

    sys.exit(run(sys.argv[1:]))


if __name__ == "__main__":
    main()
