"""The Sobol' indices, as the rows of a status have them."""

from collections.abc import Iterator

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.json_values import listed
from cmm.method.sampling.space import Space
from cmm.method.sobol.indices import ESTIMATE, LOW, Indices
from cmm.method.sobol.search import Search
from cmm.method.status.document import Sobol
from cmm.method.status.results import Bounds, ResultRow


def by_block(indices: Indices | None, search: Search) -> tuple[Floats, Floats]:
    """The total and the first-order indices, as blocks × outputs × (estimate, low, high). NaN where there is none."""
    varies = search.runs.variance > 0
    total, first = np.full((2, search.space.block_of.max() + 1, len(varies), 3), np.nan)
    if indices:
        total[:, varies], first[:, varies] = (found[:, varies] for found in indices.total_and_first())
    return total, first


def explained(indices: Indices | None, search: Search) -> list[float | None]:
    """By output: the part of its variance that the surrogates explain."""
    parts = np.maximum(1 - indices.residual_variance, 0) if indices else np.nan
    return list(listed(np.where(search.runs.variance > 0, parts, np.nan)))


def linked_names(space: Space) -> list[list[str] | None]:
    """By factor: all those of its block, if it is not alone there."""
    sizes = np.bincount(space.block_of)
    members = {block: space.names(space.block_of == block) for block in np.flatnonzero(sizes > 1).tolist()}
    return [members.get(block) for block in space.block_of.tolist()]


def add_index_cells(row: ResultRow, total: Bounds, first: Bounds, linked: list[str] | None) -> None:
    """`total` and `first` are (estimate, low, high)."""
    known = total[ESTIMATE] is not None
    row["intervals"]["total_index"] = total[LOW:] if known else None
    row["intervals"]["first_index"] = first[LOW:] if known else None
    row["variance_share"] = row["total_index"] = total[ESTIMATE]
    row["first_index"], row["linked"] = first[ESTIMATE], linked


def about_failed_points(search: Search, sobol: Sobol | None) -> Iterator[str]:
    points = len(search.runs.bases)
    if sobol and (failed := points - sobol["points"]):
        yield (
            f"The model failed at {failed:,} of the {points:,} random points. For the Sobol' indices, the "
            "surrogate's predictions stand in for the model there"
            + ("." if sobol["promised"] else ", and with so many failures the intervals may not hold.")
        )
