"""One self-contained HTML page."""

import base64
import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from corrpotts import plot
from corrpotts._data.frames import row_name
from corrpotts._report import words
from corrpotts._result.access import expect, labels_of, one_window

SIZE, DPI = (4.8, 3.9), 150
UNSURE = 0.5
LISTED_CLUSTERS = 15  # the rest are folded away
SETTINGS = (
    *("model", "factors", "mapping", "beta", "blend", "shrinkage", "halflife", "window", "step"),
    *("method", "sampler", "chains", "sweeps", "warmup", "seed", "corrpotts_version"),
)


def _picture(draw: Callable[..., Any], result: xr.Dataset, wide: bool = False) -> str:
    figure = Figure((SIZE[0] * (1 + 0.6 * wide), SIZE[1]), DPI, layout="constrained")
    draw(result, ax=figure.add_subplot())
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return base64.b64encode(image.getvalue()).decode()


def _figures(result: xr.Dataset, clusters: int) -> Iterator[tuple[Callable[..., Any], str]]:
    yield (
        partial(plot.matrix, variable="sample_correlation"),
        "The correlations as measured, with the assets ordered by cluster.",
    )
    if "correlation" in result:
        yield (
            plot.matrix,
            "The same with the sampling noise removed, in the same order and colours.",
        )
    if "coassignment" in result:
        yield (
            partial(plot.matrix, variable="coassignment"),
            "The probability that two assets share a cluster. Pale edges mark uncertain members.",
        )
    dressed = (
        " Adding simulated noise to the undressed (bare) matrix should bring back the sample's."
    )
    yield (
        plot.spectrum,
        "Eigenvalues. Those of pure noise would lie in the grey band."
        + dressed * ("correlation" in result),
    )
    if clusters >= 3:
        yield plot.rank_size, "Cluster sizes, largest first."
        yield (
            plot.block_sums,
            "The sum of correlations in each cluster, after any common factors, against its size.",
        )
    if result.sizes.get("beta", 0) > 1:
        yield plot.energy, "The energy falls as clusters form."
        yield plot.fluctuations, "A peak in the fluctuations marks a transition."
        yield (
            plot.persistence,
            "The share of pairs that stay together: 0 without structure, 1 when it is fixed.",
        )


def _clusters(result: xr.Dataset) -> tuple[list[dict[str, Any]], list[str]]:
    if "spin" not in result:
        return [], []
    labels, names = labels_of(result), np.array(list(map(str, result.get_index("asset"))), object)
    sure = result["confidence"].to_numpy() if "confidence" in result else np.ones(len(labels))
    rows = result.potts.clusters().reset_index().to_dict("records")
    for row in rows:
        place = {str(name): k for k, name in enumerate(row["typical"])}
        members = sorted(
            np.flatnonzero(labels == row["cluster"]),
            key=lambda k: (place.get(names[k], len(place)), sure[k] < UNSURE),
        )
        row["members"] = [(names[k], sure[k] < UNSURE) for k in members]
    return rows, names[np.bincount(labels)[labels] == 1].tolist()


def render(result: xr.Dataset, title: str) -> str:
    expect(result, "sample_correlation", history=True)
    notes = [
        line for key in ("notes", "window_notes") for line in result.attrs.get(key, "").splitlines()
    ]
    findings, figures = [], []
    if "time" in result.dims:
        findings = words.history_findings(result)
        last = max(np.flatnonzero(result["n_obs"].notnull()), default=-1)
        findings.append(
            "The rest describes the last window that was fitted, which ends at "
            f"{row_name(result.get_index('time')[last])}."
        )
        figures = [
            (
                _picture(plot.timeline, result, True),
                "Each asset's cluster through time. A cluster keeps its colour; grey is "
                "unclustered and white absent.",
                True,
            )
        ]
        result = result.isel(time=last)
    result = one_window(result)
    clusters, alone = _clusters(result)
    figures += [
        (_picture(draw, result), text, False) for draw, text in _figures(result, len(clusters))
    ]
    sampled = "converged" in result
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("corrpotts._report", "."), autoescape=True, trim_blocks=True
    )
    return environment.get_template("page.html").render(
        title=title,
        findings=findings + words.findings(result),
        clusters=clusters,
        listed=LISTED_CLUSTERS,
        alone=alone,
        figures=figures,
        convergence=sampled and words.convergence(result),
        trace=sampled and _picture(plot.trace, result),
        notes=notes,
        settings={key: result.attrs[key] for key in SETTINGS if key in result.attrs},
    )
