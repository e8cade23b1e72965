"""Missing values, filled so that the rows give a correlation matrix that needs no repair.

Assets with the same gaps saw the same stretch of the market, calm or stormy, and would look
related for that alone. So the leading modes are carried through the gaps.
"""

import numpy as np

from corrpotts._types import Bools, Floats

MOST_MODES = 8
CLEAR_OF_NOISE = 1.2  # a mode's singular value, over the largest that noise would give
ALTERNATIONS = 8


def filled(x: Floats, present: Bools, weights: Floats) -> Floats:
    """`x` has centred columns, times the roots of the weights, and 0 where missing.

    What the modes leave of a series is scaled up to stand for all the rows. Two series then keep
    the whole of that part of their correlation if they have the same rows, and less the fewer they
    share.
    """
    mask, share = present.astype(np.float32), weights @ present / weights.sum()
    rest = (x * np.sqrt(share)).astype(np.float32)
    series, loadings = list[Floats](), list[Floats]()
    for _ in range(MOST_MODES):
        # One at a time, or the market of the years that late listings saw would be a second mode.
        mode, loading = _leading_mode(rest, mask)
        fitted = mask * np.outer(mode, loading)
        noise = (np.sqrt(len(x)) + np.sqrt(x.shape[1])) * rest.std()
        if series and np.linalg.norm(fitted) <= CLEAR_OF_NOISE * noise:
            break
        rest -= fitted
        series.append(mode)
        loadings.append(loading)
    some = np.flatnonzero(~present.all(axis=0))
    common = np.transpose(series) @ np.array(loadings)[:, some]
    x[:, some] = common + rest[:, some] / np.sqrt(np.maximum(share[some], 1e-12))
    return x


def _leading_mode(x: Floats, mask: Floats) -> tuple[Floats, Floats]:
    """Probabilistic PCA by alternating regressions, each shrunk as far as it is uncertain."""
    noise = np.vdot(x, x) / max(mask.sum(), 1) + 1e-30
    loading = x[np.einsum("ti,ti->t", x, x).argmax()]
    for _ in range(ALTERNATIONS):
        mode = x @ loading / (mask @ loading**2 + noise)
        mode /= np.sqrt(np.mean(mode**2)) + 1e-30
        # A short series takes the loading of the others, as far as its own is in doubt.
        products, squares = mode @ x, mode**2 @ mask
        mean = products.sum() / (squares.sum() + 1e-30)
        spread = np.mean((products - mean * squares) ** 2) / (np.mean(squares**2) + 1e-30)
        prior = noise / (spread + 1e-3 * noise)
        loading = (products + prior * mean) / (squares + prior)
    return mode, loading
