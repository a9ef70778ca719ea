"""A cached property that survives a fork."""

from __future__ import annotations

from contextlib import nullcontext
from functools import cached_property
from typing import Any, TypeVar

Value = TypeVar("Value")


class cached(cached_property[Value]):
    """Before Python 3.12, all instances share one lock. A child that is forked while another thread
    holds it would wait for ever, so this has none.
    """

    def __set_name__(self, owner: type[Any], name: str) -> None:
        super().__set_name__(owner, name)
        self.lock = nullcontext()
