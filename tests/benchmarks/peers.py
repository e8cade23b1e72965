"""Other estimators of a correlation matrix, and other clusterings. Each takes rows × assets."""

import igraph
import leidenalg
import numpy as np
import pandas as pd
from bahc import BAHC
from cvx.covariance.combination import from_sigmas
from cvx.covariance.ewma import iterated_ewma
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.linalg import polar
from sklearn.cluster import HDBSCAN
from sklearn.covariance import ledoit_wolf

from corrpotts._undressers.shrinkage import quadratic_inverse

NEIGHBOURS = 10


def standard(rows):
    return (rows - rows.mean(axis=0)) / np.maximum(rows.std(axis=0), 1e-12)


def linear_shrinkage(rows):
    return ledoit_wolf(standard(rows))[0]


def nonlinear_shrinkage(rows):
    values, vectors = np.linalg.eigh(np.corrcoef(rows.T))
    return (vectors * quadratic_inverse(values, len(rows))) @ vectors.T


def combined_ewmas(data, ends, window=10):
    """cvxcovariance's forecast for the row at each of these ends, from all the rows before it.

    Five experts with half-lives of 10 to 500 rows. Each is drawn a tenth of the way to its
    diagonal, without which the quick ones are singular.
    """
    frame, needed = (
        pd.DataFrame(100 * data),
        {end - 1 - k for end in ends for k in range(window + 1)},
    )
    experts = {
        pair: {
            step.time: 0.9 * step.covariance + 0.1 * np.diag(np.diag(step.covariance))
            for step in iterated_ewma(frame, *pair, clip_at=4.2)
            if step.time in needed
        }
        for pair in [(10, 21), (21, 63), (63, 125), (125, 250), (250, 500)]
    }
    for end in ends:
        times = range(end - 1 - window, end)
        recent = {str(pair): {t: steps[t] for t in times} for pair, steps in experts.items()}
        yield [*from_sigmas(recent, frame).solve(window)][-1].covariance.to_numpy() / 100**2


def clipping(rows):
    """The eigenvalues below the Marchenko-Pastur edge are replaced by their mean."""
    values, vectors = np.linalg.eigh(np.corrcoef(rows.T))
    noise = values < (1 + np.sqrt(rows.shape[1] / len(rows))) ** 2
    return (vectors * np.where(noise, values[noise].mean(), values)) @ vectors.T


def bahc(rows, order=1, bootstraps=20):
    options = {"method": "no-neg", "filter_type": "correlation", "seed": 0}
    return BAHC(rows.T, order, bootstraps, **options).filter_matrix()


def ward(rows, count):
    return fcluster(linkage(standard(rows).T, "ward"), count, "maxclust")


def hdbscan(rows):
    labels = HDBSCAN(min_cluster_size=3, copy=True).fit_predict(standard(rows).T)
    return np.where(labels < 0, -1 - np.arange(len(labels)), labels)


def leiden(rows):
    """Modularity on the graph that joins each asset to its most correlated ones."""
    matrix = np.corrcoef(rows.T)
    np.fill_diagonal(matrix, 0)
    near = matrix >= np.sort(matrix, axis=1)[:, [-NEIGHBOURS]]
    graph = igraph.Graph.Weighted_Adjacency(matrix.clip(0) * (near | near.T), mode="upper")
    method = leidenalg.ModularityVertexPartition
    return np.array(leidenalg.find_partition(graph, method, weights="weight", seed=0).membership)


def ward_on_sizes(rows, count):
    """Ward's method on the absolute correlations."""
    distance = np.sqrt(np.maximum(2 - 2 * np.abs(np.corrcoef(rows.T)), 0))
    return fcluster(linkage(distance[np.triu_indices(len(distance), 1)], "ward"), count, "maxclust")


def varimax(rows, count):
    """Each asset goes to the rotated principal component that it loads on most."""
    values, vectors = np.linalg.eigh(np.corrcoef(rows.T))
    loadings = vectors[:, -count:] * np.sqrt(values[-count:])
    loadings /= np.linalg.norm(loadings, axis=1)[:, None]
    rotation = np.eye(count)
    for _ in range(100):
        turned = loadings @ rotation
        rotation = polar(loadings.T @ (turned * (turned**2 - np.mean(turned**2, axis=0))))[0]
    return np.argmax(np.abs(loadings @ rotation), axis=1)
