"""A network of dated interferograms: a file for each pair, MintPy's stack, or NL-SAR's layers."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from fringecut._cli.channels import Channels, Values
from fringecut._cli.request import Request
from fringecut._files import covariances, dates, mintpy
from fringecut._files.arrays import Computed
from fringecut._files.text import FileError
from fringecut._models.phase import read_phase
from fringecut._tiling.arrays import Lazy


class Pairs(Channels):
    """`data`, `each` and `pairs` have only the pairs in use, which are `kept` of the `planes`."""

    def __init__(self, request: Request) -> None:
        columns = dict(request.columns)
        self.filtered = None if request.table else covariances.table_of(columns["file"])
        if self.filtered:
            given = {name: each for name, each in columns.items() if each and name != "file"}
            columns |= self.filtered.columns | given
            request = replace(request, table=self.filtered)
        self.source = source = mintpy.IfgramStack.from_names(columns["file"])
        if source is not None:
            columns["file"] = [f"{source.path}:/{source.dataset}"]
            if mintpy.COHERENCE in source.stacks and not columns["coherence"]:
                columns["coherence"] = [f"{source.path}:/{mintpy.COHERENCE}"]
        super().__init__(replace(request, columns=columns), "igram")
        dated = dates.find(self.rasters, 2, self.table)
        self.kept = self.source.kept if self.source else range(len(dated))
        self.pairs = [dated[number] for number in self.kept]
        if (network := dates.DatedPairs.from_dated(self.pairs)) is None:
            raise FileError(
                self.pairs[0].name,
                "has no dates: name it like 20240106_20240130, list the dates in a --table, or "
                "give nlsar images that have a date each",
            )
        self.network = network
        if source is None:
            self._check_wrapped()
            return
        self.data = source.in_use(self.data)
        if source.dataset.startswith(mintpy.UNWRAPPED):
            self.data = Computed(mintpy.rewrapped, [self.data])
            self.columns["estimate"] = columns.get("estimate") or columns["file"]

    def each(self, name: str) -> Values | None:
        values = super().each(name)
        if values is None or self.source is None:
            return values
        if isinstance(values, Lazy):
            return self.source.in_use(values)
        return [values[number] for number in self.kept]

    def path_of(self, pair: int) -> Path:
        """The path whose parts a pattern takes. A band or a layer is named by its dates."""
        raster = self.planes[self.kept[pair]]
        days = "_".join(f"{day:%Y%m%d}" for day in self.pairs[pair].dates)
        # A layer's name may have the dates of another pair, or be that of all the pairs.
        if self.filtered and len(set(self.filtered.columns["nlooks"])) < len(self.pairs):
            return raster.files[0].with_name(days + raster.files[0].suffix)
        stem = raster.files[0].stem
        return raster.files[0].with_stem(f"{stem}_{days}" if raster.planes > 1 else stem)

    def _check_wrapped(self) -> None:
        """On the middle row of each pair, so that an unwrapped file is named before work starts."""
        middle = self.data.shape[1] // 2
        for number, pair in enumerate(self.pairs):
            try:
                read_phase("it", self.data[number, middle : middle + 1, :])
            except ValueError as error:
                cause = f"{error}; an unwrapped phase goes to --estimate"
                raise FileError(pair.name, cause) from None
