"""The multilabel solvers by name, and the memory that each needs.

The bytes are the sizes of the core's nodes, arcs and messages, rounded up to the measured peaks.
"""

from __future__ import annotations

SOLVERS = ("auto", "exact", "lmpm", "expansion", "icm", "ml")


def bytes_per_site(
    solver: str, labels: int, packet_size: int, edges: float = 2, total_variation: bool = True
) -> float:
    """The working memory of a solver, with `edges` pairs of neighbours for each site."""
    if solver in ("icm", "ml"):
        return 48 + 64 * edges
    layers = {"exact": labels, "lmpm": min(packet_size + 1, labels)}.get(solver, 2)
    links = edges * (1 if total_variation else layers) + 1
    return 64 + layers * (44 + 24 * links) + (7 * labels if solver == "auto" else 0)
