"""walk-forward volatility of the minimum-variance portfolio (%) / loss per asset."""

from functools import partial

import numpy as np
import peers
from common import PANELS, one_thread, panel, processes, table

import corrpotts as cp

WINDOWS, HELD = (126, 252, 750), 125


def potts(rows):
    return cp.fit(rows, rng=0, workers=1)["correlation"].values


ESTIMATORS = {
    "`fit`": potts,
    "Ledoit-Wolf": peers.linear_shrinkage,
    "QIS": peers.nonlinear_shrinkage,
    "clipping": peers.clipping,
    "`bahc` 1": peers.bahc,
    "`bahc` 7": partial(peers.bahc, order=7),
}


def scores(past, future):
    """For each estimator, the portfolio's variance and the loss. All use the same volatilities."""
    past, future = (rows[:, past.std(axis=0) > 0] for rows in (past, future))
    volatility, z, found = past.std(axis=0), peers.standard(future), []
    with one_thread():
        for estimate in ESTIMATORS.values():
            matrix = estimate(past)
            matrix = matrix / np.sqrt(np.outer(*[matrix.diagonal()] * 2))
            precision = np.linalg.inv(matrix)
            holdings = precision @ (1 / volatility) / volatility
            surprise = np.linalg.slogdet(matrix)[1] + ((z @ precision) * z).sum() / len(z)
            found.append([np.var(future @ holdings / holdings.sum()), surprise / 2 / len(matrix)])
    return found


def walk_forward():
    data, rows = {name: panel(name).to_numpy() for name in (*PANELS, "eurostoxx_2000")}, []
    with processes() as pool:
        for name, returns in data.items():
            for window in WINDOWS:
                ends = range(window, len(returns) - HELD + 1, HELD)
                past = [returns[end - window : end] for end in ends]
                future = [returns[end : end + HELD] for end in ends]
                variance, loss = np.mean(list(pool.map(scores, past, future)), axis=0).T
                risk = 100 * np.sqrt(252 * variance)
                cells = map(" / ".join, zip(marked(risk, 2), marked(loss, 3), strict=True))
                shape = {"panel": name, "D": window, "N/D": f"{returns.shape[1] / window:.1f}"}
                rows.append(shape | dict(zip(ESTIMATORS, cells, strict=True)))
    table(f"Fit on D days, hold for {HELD}, move on. Lower is better; the best is bold", rows)


def marked(values, digits):
    return [f"**{x:.{digits}f}**" if x == values.min() else f"{x:.{digits}f}" for x in values]


PARTS = [walk_forward]
