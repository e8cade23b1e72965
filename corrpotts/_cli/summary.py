"""What `fit` prints."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
import xarray as xr

from corrpotts._cli.messages import as_flags
from corrpotts._cli.outputs import Naming
from corrpotts._errors import listed
from corrpotts._report import words
from corrpotts._report.names import cluster_names
from corrpotts._report.stability import has_stability
from corrpotts._report.trial import Trial

SHOWN_CLUSTERS = 15


def summary(
    result: xr.Dataset, naming: Naming, tried: Trial | None, associations: xr.Dataset | None
) -> Iterator[str]:
    reword = partial(naming.noun.reword, names=list(map(str, result.get_index("asset"))))
    table, classes = result.potts.clusters(), naming.classes
    names = cluster_names(result, table, classes)
    yield from map(reword, words.findings(result))
    if associations is not None:
        yield words.linked(result, associations, names)
    if tried:
        yield words.worth(tried)
    if len(table):
        measure = "stability" if has_stability(result) else "confidence"
        yield from ["", *_table(table, measure, {} if classes is None else names), ""]
    if classes is not None and len(outside := result.potts.classes(classes).query("outside")):
        yield f"Outside their class: {listed(outside.index)}."
    notes = words.missed(tried) + words.doubtful(result, names)
    if notes := notes + [reword(as_flags(note)) for note in words.warnings(result, classes)]:
        yield from ["Warnings:", *(f"- {note}" for note in notes)]


def _table(table: pd.DataFrame, measure: str, names: dict[int, str]) -> Iterator[str]:
    yield f"cluster  size  correlation  {measure}  most typical members"
    for row in table.head(SHOWN_CLUSTERS).itertuples():
        yield (
            f"{row.Index:7}  {row.size:4}  {row.correlation:11.2f}  "
            f"{getattr(row, measure):{len(measure)}.2f}  {', '.join(map(str, row.typical))}"
            + (f"  · {names[row.Index]}" if names else "")
        )
    if len(table) > SHOWN_CLUSTERS:
        yield f"and {len(table) - SHOWN_CLUSTERS} smaller ones"
