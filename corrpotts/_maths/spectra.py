"""Eigenvalues: the leading modes, the noise band, and the distance between two spectra."""

import inspect

import numpy as np
from scipy.sparse.linalg import ArpackError, eigsh

from corrpotts._types import Floats

ITERATIVE_FROM = 150  # assets
# When the start vector spans too few modes, ARPACK draws another. From scipy 1.17 on it takes them
# from `rng`. Before, nothing can seed them, and only a second run shows whether any was drawn.
SEEDED = {"rng": 0} if "rng" in inspect.signature(eigsh).parameters else {}


def _iterated(matrix: Floats, count: int, tolerance: float) -> tuple[Floats, Floats] | None:
    """None if ARPACK fails, or would not give the same again."""
    options = {"which": "LA", "v0": np.linspace(1, 2, len(matrix)), "tol": tolerance, **SEEDED}
    try:
        values, vectors = eigsh(matrix, count, **options)
        repeatable = SEEDED or np.array_equal(vectors, eigsh(matrix, count, **options)[1])
    except ArpackError:
        return None
    return (values, vectors) if repeatable else None


def leading_modes(matrix: Floats, count: int, tolerance: float = 1e-10) -> Floats:
    """Eigenvectors times the roots of their eigenvalues, as columns, the largest first."""
    size = len(matrix)
    if not count:
        return np.empty((size, 0))
    found = _iterated(matrix, count, tolerance) if size >= max(ITERATIVE_FROM, 10 * count) else None
    values, vectors = found or np.linalg.eigh(matrix)
    order = np.argsort(-values)[:count]
    return vectors[:, order] * np.sqrt(np.maximum(values[order], 0))


def noise_band(n_assets: int, n_obs: float) -> tuple[float, float]:
    """The Marchenko-Pastur band, in which the eigenvalues of pure noise lie."""
    root = np.sqrt(n_assets / n_obs)
    return float((1 - root) ** 2), float((1 + root) ** 2)


def wishart_root(size: int, freedom: int, rng: np.random.Generator) -> Floats:
    """Columns x with x x' distributed as the scatter of `freedom` standard Gaussian vectors."""
    if freedom <= size:
        return rng.standard_normal((size, freedom))
    # Bartlett's decomposition, whose cost does not grow with `freedom`.
    root = np.tril(rng.standard_normal((size, size)), -1)
    np.fill_diagonal(root, np.sqrt(rng.chisquare(float(freedom) - np.arange(size))))
    return root


def dress(bare: Floats, n_obs: float, rng: np.random.Generator) -> Floats:
    """The sample correlation of `n_obs` Gaussian observations drawn from `bare`."""
    x = np.linalg.cholesky(bare) @ wishart_root(len(bare), round(n_obs) - 1, rng)
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    return x @ x.T


def spectrum_distance(a: Floats, b: Floats, n_obs: float) -> float:
    """Root mean square difference of the logs of the eigenvalues that the rank allows."""
    rank = min(len(a), round(n_obs) - 1)
    first, second = (np.log(np.maximum(values[-rank:], 1e-4)) for values in (a, b))
    return float(np.sqrt(np.mean((first - second) ** 2)))
