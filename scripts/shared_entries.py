"""An extension for Griffe that keeps an entry such as "threads, progress" in one piece.

Its parser repeats the text for each name, and gives them all the first one's type and default.
"""

from itertools import groupby

import griffe

_LISTS = (griffe.DocstringSectionParameters, griffe.DocstringSectionAttributes)


class SharedEntries(griffe.Extension):
    def on_object(self, *, obj, **_):
        for section in obj.docstring.parsed if obj.docstring else ():
            if isinstance(section, _LISTS):
                groups = groupby(section.value, lambda entry: entry.description)
                section.value = [_joined(*entries) for _, entries in groups]


def _joined(first, *others):
    if not others:
        return first
    names = ", ".join(entry.name for entry in (first, *others))
    return type(first)(names, description=first.description)
