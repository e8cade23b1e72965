"""One self-contained HTML page."""

import base64
import hashlib
import re
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr

from corrpotts._analysis.classes import classes_of
from corrpotts._analysis.outline import is_matrix_free
from corrpotts._data.frames import row_name
from corrpotts._errors import InputError, counted
from corrpotts._report import contents, pictures, stability, words
from corrpotts._report.grid import grid_map
from corrpotts._report.history import through_time
from corrpotts._report.traits import heat_map
from corrpotts._report.trial import Trial, trial
from corrpotts._report.wording import ASSETS, Noun, sentence_case, without_code
from corrpotts._result.access import expect, in_order, one_window
from corrpotts._result.atomic import replacing
from corrpotts._result.coordinates import flattened
from corrpotts._result.stack import selected
from corrpotts._types import PathLike

SETTINGS = (
    *("model", "factors", "n_clusters", "mapping", "beta", "blend", "shrinkage", "halflife"),
    *("horizon", "lags", "covariates", "window", "step", "method", "sampler", "chains", "sweeps"),
    *("warmup", "seed", "corrpotts_version"),
)
HEADLINE = 10  # clusters among the findings
REPEATED = ("mapping", "halflife", "horizon", "lags", "shrinkage")  # in the fit that is tried out


def report(
    result: xr.Dataset,
    path: PathLike,
    *,
    labels: Any = None,
    returns: Any = None,
    associations: xr.Dataset | None = None,
    title: str = "the data",
    noun: str = "asset",
) -> None:
    """Write a result as one HTML page, which needs no network.

    Parameters
    ----------
    result : xarray.Dataset
        From `fit`, `rolling`, `sample`, `ground_state` or `undress`.
    path : path
    labels : path, Series or dict, optional
        Each asset's class, such as its sector. Clusters are named after their members' classes,
        and the assets that sit outside their class are listed.
    returns : table, optional
        The returns that were fitted, to show what the cleaning is worth. Their first four fifths
        are fitted again, and the portfolio of least variance is held over the rest. That fit has
        the same `mapping`, `halflife`, `horizon` and `shrinkage` as the result. A result with
        `lags` gets no such test.
    associations : xarray.Dataset, optional
        From ``result.potts.associate(data, traits)``, for a heat map of clusters against traits.
    title : str
        The name of the data, which follows "Clusters in" in the heading.
    noun : str
        What the page calls a column of the data, such as "item" or "gene". Give an irregular
        plural too, as in "locus/loci".

    Examples
    --------
    >>> import corrpotts as cp, pathlib
    >>> result = cp.fit(cp.simulate([3, 2], 2.0, rng=0)["returns"], rng=0)
    >>> cp.report(result, "report.html", labels=["Oil", "Oil", "Oil", "Gold", "Gold"])
    >>> "Gold" in pathlib.Path("report.html").read_text(encoding="utf-8")
    True
    """
    expect(result, "asset", history=True)
    called, tried = Noun.of(noun), None
    if associations is not None:
        _check_associations(associations, result)
    if returns is not None:
        if result.attrs.get("kind") != "fit" or is_matrix_free(result):
            raise InputError("returns goes with a dense result of fit.")
        options = {key: result.attrs[key] for key in REPEATED if key in result.attrs}
        tried = trial(returns, options | {"rng": int(result.attrs["seed"])})
    page = render(result, title, labels, tried, associations, called)
    try:
        with replacing(Path(path).expanduser()) as draft:
            draft.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error}.") from error


def _check_associations(associations: Any, result: xr.Dataset) -> None:
    if not isinstance(associations, xr.Dataset) or "q_value" not in associations:
        raise InputError("associations takes what result.potts.associate(data, traits) returns.")
    if set(associations.get_index("cluster")) != set(result.potts.clusters().index):
        raise InputError("The associations are of other clusters than this result's.")


def _one_result(result: xr.Dataset, classes: pd.Series | None) -> dict[str, Any]:
    assets = contents.asset_table(result, classes)
    clusters, lone = contents.clusters_of(result, assets, classes), contents.lone_assets(assets)
    linkage = result.potts.linkage() if len(clusters) > 1 else None
    outside = contents.outsiders(assets)
    return {
        "columns": set(assets),
        "any_inflated": np.any(assets.get("variance_inflation", 1) >= words.INFLATED),
        "clusters": clusters,
        "n_clusters": assets["cluster"].nunique() - len(lone) if clusters else 0,
        "n_assets": len(assets),
        "n_listed": sum(len(c.members) for c in clusters) + min(len(lone), contents.MOST_LONE),
        "lone": lone.head(contents.MOST_LONE).to_dict("records"),
        "n_lone": len(lone),
        "outside": outside.head(contents.MOST_LONE).to_dict("records"),
        "n_outside": len(outside),
        "numbered": {cluster.number: cluster for cluster in clusters},
        "measure": "stability"
        if stability.has_stability(result)
        else "confidence" * ("confidence" in assets),
        "tree": None if linkage is None else pictures.tree(linkage, clusters),
        "matrix": pictures.matrix(result, assets, clusters, linkage),
        "figures": [
            (pictures.picture(draw, result), caption)
            for draw, caption in pictures.diagnostics(result, len(clusters))
        ],
        "loss": words.held_out_loss(result),
        "convergence": "converged" in result and words.convergence(result),
        "settings": {key: result.attrs[key] for key in SETTINGS if key in result.attrs},
    }


def render(
    result: xr.Dataset,
    title: str,
    labels: Any = None,
    tried: Trial | None = None,
    associations: xr.Dataset | None = None,
    noun: Noun = ASSETS,
) -> str:
    expect(result, "asset", history=True)
    expect(result, "cluster" if is_matrix_free(result) else "sample_correlation", history=True)
    cells = result.get_index("asset")
    result = result if "time" in result.dims else flattened(selected(result))
    classes = None if labels is None else classes_of(labels, result.get_index("asset"))
    own = [*map(str, result.get_index("asset"))]
    page: dict[str, Any] = {"title": title, "noun": noun, "extent": words.extent(result)}
    page |= {"window_notes": result.attrs.get("window_notes", "").splitlines(), "story": []}
    if "time" in result.dims:
        result = in_order(result)
        last = max(np.flatnonzero(result["n_obs"].notnull()), default=-1)
        page["history"] = through_time(result, classes, noun)
        page["last"] = row_name(result.get_index("time")[last])
        page["story"], result = words.history_findings(result), result.isel(time=last)
    result = one_window(result)
    page |= _one_result(result, classes) | {"findings": words.findings(result)}
    page |= {"grid": grid_map(result, cells), "warnings": words.warnings(result, classes)}
    names = {cluster.number: cluster.title for cluster in page["clusters"]}
    page["doubts"] = words.missed(tried) + words.doubtful(result, names)
    if tried:
        page |= {"trial": tried, "worth": words.worth(tried)}
    if associations is not None and names:
        page["traits"] = heat_map(associations, page["clusters"])
        page["linked"] = words.linked(result, associations, names)
        page |= {"directions": words.directions(result), "adjusted": "covariates" in result.attrs}
    return _filled(page, partial(noun.reword, names=own))


def _filled(page: dict[str, Any], reword: Callable[[str], str]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("corrpotts._report", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "counted": counted,
        "grade": stability.grade,
        "percent": lambda share, digits=0: f"{share:.{digits}%}",
        "plain": reword,
        "row": row_name,
        "sentence": sentence_case,
        "signed": lambda value: f"{value:+z.2f}".replace("-", "−"),
        "thousands": "{:,}".format,
        "without_code": without_code,
    }
    page |= {"inflated": words.INFLATED, "discovery": words.DISCOVERY, "headline": HEADLINE}
    page |= {"stable": stability.STABLE, "loose": stability.LOOSE}
    body = environment.get_template("body.html").render(page)
    # The page's policy lets this script run and no other, and lets nothing be fetched.
    script = (files("corrpotts._report") / "page.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    sections = re.findall(r'<h2 id="(\w+)">([^<]*)', body)
    return environment.get_template("page.html").render(
        page, body=body, sections=sections, script=script, digest=digest
    )
