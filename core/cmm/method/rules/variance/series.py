"""The part of a status that describes each aggregated series."""

from collections.abc import Iterator

import numpy as np

from cmm.method.job.series import places_on
from cmm.method.json_values import listed
from cmm.method.sobol.curves import curves
from cmm.method.sobol.search import Search
from cmm.method.status.document import AggregatedSeries
from cmm.method.study import Study

DECIMALS = 3  # of an estimate at one entry; more would only make the status larger


def series_of(study: Study, search: Search, *, with_curves: bool) -> Iterator[AggregatedSeries]:
    space = study.space
    for name, entries in study.aggregation.series.items():
        columns = study.aggregation.columns(study.outputs.index(name))
        along, axis = study.axes.get(name) or (None, [])
        variances = search.runs.entry_variances[columns]
        series: AggregatedSeries = {
            "name": name,
            "entries": entries,
            "along": along,
            "axis": places_on(axis, name, entries),
            "sd": np.sqrt(variances).tolist() if len(variances) == len(entries) else [None] * len(entries),
            "total_index": {},
            "peaks": {},
            "fitted": None,
        }
        if with_curves:
            totals, explained = (part.round(DECIMALS) for part in curves(search, columns))
            kept = np.flatnonzero(search.kept)
            series["total_index"] = dict(
                zip(space.names(search.kept), listed(totals[space.block_of[kept]]), strict=True)
            )
            for factor, curve in zip(space.factor_names, np.nan_to_num(totals)[space.block_of], strict=True):
                if curve.any():
                    series["peaks"][factor] = {"entry": int(curve.argmax()), "total_index": float(curve.max())}
            series["fitted"] = listed(explained)
        yield series
