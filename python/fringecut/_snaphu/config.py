"""SNAPHU's command line and config file, as one set of keys."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from fringecut._files.text import Fields, FileError, read_text

DEFAULTS = {
    "outfile": "snaphu.out",
    "infileformat": "COMPLEX_DATA",
    "unwrappedinfileformat": "ALT_LINE_DATA",
    "outfileformat": "ALT_LINE_DATA",
    "corrfileformat": "ALT_LINE_DATA",
    "estfileformat": "ALT_LINE_DATA",
    "magfileformat": "FLOAT_DATA",
    "conncompouttype": "UCHAR",
    "ncorrlooks": "23.8",
    "minconncompfrac": "0.01",
    "maxncomps": "32",
}
EDGES = ("edgemasktop", "edgemaskbot", "edgemaskleft", "edgemaskright")
PIECE = ("piecefirstrow", "piecefirstcol", "piecenrow", "piecencol")
_INPUTS = (
    "infile",
    "corrfile",
    "magfile",
    "estimatefile",
    "bytemaskfile",
    "weightfile",
    "costinfile",
)
_OUTPUTS = ("outfile", "conncompfile", "logfile")
HONOURED = {
    *DEFAULTS,
    *EDGES,
    *PIECE,
    *_INPUTS,
    *_OUTPUTS,
    "linelength",
    "unwrapped_in",
    "regrowconncomps",
    "verbose",
}

# These steer SNAPHU's costs, solver or tiles. The output means the same without them.
_TUNING = """
    altitude ampfile ampfile1 ampfile2 ampfileformat arcmaxflowconst azdzfactor azres baseline
    baselineangle_deg baselineangle_rad bperp conncompthresh costscale costscaleambight colovrlp
    cs2scalefactor cstd1 cstd2 cstd3 da defaultcorr defoazdzfactor defoconst defolayconst
    defomax_cycle defomax_rad defothreshfactor dnomincangle dr drho dzeifactor dzeimin dzeiweight
    dzlayfactor dzlaypeak dzrcritfactor earthradius initdzr initdzstep initmaxflow initmethod
    initonly kcol kcolei kds kpardpsi kperpdpsi krow krowei lambda layconst layfalloffconst layminei
    laywidth maxcost maxcyclefraction maxflow maxnewnodeconst maxnflowcycles minregionsize
    nconnnodemin ncorrlooksaz ncorrlooksrange nearrange nlooksaz nlooksother nlooksrange nmajorprune
    nomrange nproc nshortcycle nthreads ntilecol ntilerow orbitradius plpn prunecostthresh pwrfile
    pwrfile1 pwrfile2 rangeres rhominfactor rhosconst1 rhosconst2 rmtmptile rowovrlp
    scndryarcflowmax shadow sigsqcorr sigsqei sigsqlayfactor sigsqshortmin singletilereoptimize
    sloperatiofactor sourcemode specularexp statcostmode threshold tilecostthresh tiledir
    tileedgeweight transmitmode
    assembleonly bidirlpn debug dumpall dotilemaskfile ksd noassemble nomincangle
"""  # SNAPHU 2.0.7 refuses the last two, but a release of ours took them.
# These name files of SNAPHU's inner workings, which are not written.
DUMPS = """
    costoutfile initfile flowfile eifile rowcostfile colcostfile mstrowcostfile mstcolcostfile
    mstcostsfile rawcorrdumpfile corrdumpfile
"""

# Each flag's keys: those that take its arguments, and those that it sets.
_FLAGS = {
    "-t": "statcostmode=TOPO",
    "-d": "statcostmode=DEFO",
    "-s": "statcostmode=SMOOTH",
    "-n": "statcostmode=NOSTATCOSTS",
    "-o": "outfile",
    "-a": "ampfile",
    "-A": "pwrfile",
    "-m": "magfile",
    "-M": "bytemaskfile",
    "-c": "corrfile",
    "-e": "estimatefile",
    "-w": "weightfile",
    "-b": "bperp",
    "-p": "plpn",
    "-i": "initonly=TRUE",
    "-u": "unwrapped_in=TRUE",
    "-g": "conncompfile",
    "-G": "conncompfile regrowconncomps=TRUE unwrapped_in=TRUE",
    "-S": "singletilereoptimize=TRUE",
    "-k": "rmtmptile=FALSE",
    "-l": "logfile",
    "-v": "verbose=TRUE",
    "--mst": "initmethod=MST",
    "--mcf": "initmethod=MCF",
    "--aa": "ampfile1 ampfile2",
    "--AA": "pwrfile1 pwrfile2",
    "--tile": "ntilerow ntilecol rowovrlp colovrlp",
    "--nproc": "nproc",
    "--tiledir": "tiledir",
    "--assemble": "assembleonly=TRUE",
    "--costinfile": "costinfile",
    "--costoutfile": "costoutfile",
    "--piece": " ".join(PIECE),
    "--debug": "debug=TRUE",
    "--dumpall": "dumpall=TRUE",
}


class Config(Fields):
    """Later settings replace earlier ones, as in SNAPHU."""

    def __init__(self, arguments: Sequence[str]) -> None:
        super().__init__(Path("the configuration"))
        self.update(DEFAULTS)
        rest, positionals = list(arguments), ["infile", "linelength"]
        while rest:
            word = rest.pop(0)
            if not word.startswith("-"):
                if not positionals:
                    raise ValueError(
                        f"one input file and one line length are expected, not also {word!r}"
                    )
                self[positionals.pop(0)] = word
                continue
            for flag in [word] if word.startswith("--") else [f"-{letter}" for letter in word[1:]]:
                self._apply(flag, rest)

    def switch(self, key: str) -> bool:
        word = self.get(key, "false").lower()
        if word not in ("true", "yes", "y", "1", "false", "no", "n", "0"):
            raise ValueError(f"{key.upper()} must be TRUE or FALSE, not {self[key]!r}")
        return word in ("true", "yes", "y", "1")

    def file(self, key: str) -> Path | None:
        return Path(self[key]).absolute() if key in self else None

    def inputs(self) -> list[Path]:
        keys = [
            key
            for key in self
            if key in _INPUTS or re.fullmatch(r"(amp|pwr)file\d?|config \d+", key)
        ]
        return [Path(self[key]).absolute() for key in keys]

    def ignored(self) -> list[str]:
        return [key for key in self if key in (_TUNING + DUMPS).split()]

    def _apply(self, flag: str, rest: list[str]) -> None:
        def argument() -> str:
            if not rest:
                raise ValueError(f"{flag} needs an argument")
            return rest.pop(0)

        if flag == "-C":
            self._read_line(argument())
        elif flag == "-f":
            self[f"config {len(self)}"] = name = argument()
            for number, line in enumerate(read_text(Path(name)).split("\n"), 1):
                try:
                    self._read_line(line)
                except ValueError as error:
                    raise FileError(name, f"line {number}: {error}") from None
        elif flag in _FLAGS:
            for key, _, value in (entry.partition("=") for entry in _FLAGS[flag].split()):
                self._set(key, value or argument())
        else:
            raise ValueError(f"the option {flag} is not supported")

    def _read_line(self, line: str) -> None:
        words = line.split()
        if not words or not words[0][0].isalnum():
            return
        key = words[0].lower()
        if len(words) < 2:
            raise ValueError(f"{key.upper()} has no value")
        value = words[1]
        if key in _INPUTS + _OUTPUTS:
            value = _file_name(re.split(r"\s#", line.split(None, 1)[1])[0].strip(), key in _INPUTS)
        self._set(key, value)

    def _set(self, key: str, value: str) -> None:
        key = "linelength" if key == "linelen" else key
        if key not in HONOURED and key not in (_TUNING + DUMPS).split():
            raise ValueError(f"{key.upper()} is not a key of SNAPHU 2.0.7")
        self[key] = value


def _file_name(text: str, is_input: bool) -> str:
    """SNAPHU takes the first word. Where the whole text is plainly a path, it has spaces in it."""
    if quoted := re.match(r'"(.+?)"', text):
        return quoted[1]
    first, *others = text.split()
    whole = Path(text)
    try:
        plain = (
            whole.is_file()
            if is_input
            else bool(
                others
                and (whole.suffix or "/" in others[-1])
                and not Path(first).suffix
                and whole.parent.is_dir()
            )
        )
    except OSError:
        plain = False
    return text if plain else first
