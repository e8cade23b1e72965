"""Missing values. Assets with the same gaps saw the same stretch of the market, calm or stormy,
and would look related for that alone. So the leading modes are carried through the gaps.
"""

import numpy as np

from corrpotts._fit.completion import completed
from corrpotts._types import Bools, Floats


def leading_rows(x: Floats, present: Bools) -> Floats:
    """(row, mode), orthonormal: up to three that stand well clear of noise.

    Each is fitted to the values that are present, and taken out before the next is sought.
    Otherwise the market of the years that the late listings saw would be a second mode.
    """
    modes: list[Floats] = []
    mask, rest = present.astype(float), x
    for _ in range(3):
        loading = np.ones(x.shape[1])
        for _ in range(12):
            mode = rest @ loading / (mask @ loading**2 + 0.01 * loading @ loading + 1e-300)
            loading = mode @ rest / (mode**2 @ mask + 0.01 * mode @ mode + 1e-300)
        fitted = mask * np.outer(mode, loading)
        if np.linalg.norm(fitted) <= 1.5 * (np.sqrt(len(x)) + np.sqrt(x.shape[1])) * rest.std():
            break
        modes, rest = [*modes, mode], rest - fitted
    return np.linalg.qr(np.reshape(modes, (-1, len(x))).T)[0]


def _slopes(x: Floats, present: Bools, modes: Floats) -> Floats:
    """(column, mode): the regression of each column on the modes, over its own rows."""
    count = modes.shape[1]
    products = (modes[:, :, None] * modes[:, None]).reshape(len(x), count * count)
    normal = (present.T @ products).reshape(x.shape[1], count, count) + 1e-3 * np.eye(count)
    return np.linalg.solve(normal, (x.T @ modes)[:, :, None])[:, :, 0]


def filled(x: Floats, present: Bools, modes: Floats) -> Floats:
    """Columns whose products stand for the correlations. The own part of a short one is diluted."""
    some = np.flatnonzero(~present.all(axis=0))
    seen = present[:, some]
    fitted = modes @ _slopes(x[:, some], seen, modes).T
    x[:, some] = fitted + seen * (x[:, some] - fitted) / np.sqrt(seen.mean(axis=0))
    return x


def correlation(x: Floats, present: Bools, weights: Floats, modes: Floats) -> Floats:
    """The modes' part over all rows, and the rest over those that a pair shares."""
    slopes, mask = _slopes(x, present, modes), present * np.sqrt(weights / weights.sum())[:, None]
    rest = present * (x - modes @ slopes.T)
    matrix = rest.T @ rest
    matrix /= np.maximum(mask.T @ mask, 1e-12)
    matrix += slopes @ slopes.T
    scale = np.sqrt(matrix.diagonal())
    matrix /= np.outer(scale, scale)
    return np.clip(matrix, -1, 1, out=matrix)


def evened(matrix: Floats, pair_obs: Floats) -> tuple[Floats, Floats]:
    """The matrix with no pair noisier than is usual for its assets, and what each is then worth.

    A pair that met under half as often is drawn towards what the others imply. An asset with
    under a quarter of the usual history would swamp a cluster's sum with its errors, so it is
    diluted until they are those of a quarter. That only lowers its loadings.
    """
    own = pair_obs.diagonal()
    share = pair_obs / np.minimum.outer(own, own)
    usual = np.clip(np.median(share, axis=0), 0.5, 1)
    share /= np.sqrt(np.outer(usual, usual))
    kept = np.minimum(4 * own / np.quantile(own, 0.75), 1)
    matrix = matrix * np.sqrt(np.outer(kept, kept))
    np.fill_diagonal(matrix, 1)
    n_obs = np.mean((own * usual / kept) ** -0.5) ** -2
    return completed(matrix, np.sqrt(np.minimum(2 * share, 1)), n_obs), usual / kept
