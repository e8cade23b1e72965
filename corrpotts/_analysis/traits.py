"""The clusters' scores against what else is known of the rows."""

from typing import Any

import numpy as np
import xarray as xr

from corrpotts._analysis.scores import Rows, cluster_weights, weighted_means
from corrpotts._analysis.significance import correlation_test
from corrpotts._data.covariates import as_numbers, has_labels, matched
from corrpotts._result.layout import dataset

DIMS = ("cluster", "trait")


def associate(result: xr.Dataset, data: Any, traits: Any, on_invalid: str) -> xr.Dataset:
    from scipy.stats import false_discovery_control  # slow to import, and `.potts` always loads

    clusters, weights = cluster_weights(result)
    rows = Rows.of(result, data, on_invalid)
    as_given = rows.index[np.argsort(rows.given)]
    known = matched(traits, as_given, "trait", labelled=has_labels(data)).iloc[rows.given]
    known = as_numbers(known, "trait", every_category=True)
    scores = weighted_means(rows, weights)
    tests = [correlation_test(trait[:, None], scores) for trait in known.to_numpy().T]
    correlation, p_value = np.stack(tests, axis=-1)
    q_value, tested = p_value.copy(), ~np.isnan(p_value)
    q_value[tested] = false_discovery_control(p_value[tested])
    variables = {
        "correlation": (DIMS, correlation, {"long_name": "correlation of score and trait"}),
        "p_value": (DIMS, p_value, {"long_name": "p-value of no correlation"}),
        "q_value": (DIMS, q_value, {"long_name": "false discovery rate over the whole table"}),
    }
    found = dataset(variables, {}, {"kind": "associate"})
    return found.assign_coords(cluster=clusters.to_numpy(), trait=known.columns.tolist())
