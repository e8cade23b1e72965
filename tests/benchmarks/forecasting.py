"""next month's covariance, how steady its portfolio is, and where new listings are placed."""

from functools import partial

import numpy as np
import pandas as pd
import peers
from common import PANELS, one_thread, panel, processes, table

import corrpotts as cp

MONTH, MONTHS = 21, 36


def dressed(matrix, scale):
    return matrix * np.outer(*[scale / np.sqrt(matrix.diagonal())] * 2)


def qis(rows):
    return dressed(peers.nonlinear_shrinkage(rows[-252:]), rows[-252:].std(axis=0))


def qis_of_steadied(rows):
    recent = pd.DataFrame(rows**2).ewm(halflife=30).mean().to_numpy()
    scale = np.sqrt(0.6 * recent + 0.4 * np.mean(rows**2, axis=0))
    return dressed(peers.nonlinear_shrinkage(np.clip(rows[20:] / scale[19:-1], -5, 5)), scale[-1])


def potts(rows, horizon=MONTH, rng=0):
    return cp.fit(rows, horizon=horizon, rng=rng, workers=1)["covariance"].values


def holdings(matrix):
    weights = np.linalg.solve(matrix, np.ones(len(matrix)))
    return weights / weights.sum()


def scores(matrix, future):
    weights, surprise = holdings(matrix), np.vdot(future.T, np.linalg.solve(matrix, future.T))
    loss = (np.linalg.slogdet(matrix)[1] + surprise / len(future)) / 2 / len(matrix)
    return loss, np.mean((future @ weights) ** 2), weights @ matrix @ weights


def walk(name, most):
    data = panel(name).to_numpy()
    data = data[:, :: -(-data.shape[1] // most)]
    ends = np.linspace(500, len(data) - MONTH, MONTHS).astype(int)
    estimators = {"`fit`": potts, "QIS": qis, "steadied QIS": qis_of_steadied}
    row = {"panel": name, "N": data.shape[1]}
    with one_thread():
        forecasts = {
            label: [estimate(data[:end][-750:]) for end in ends]
            for label, estimate in estimators.items()
        }
        forecasts["`cvxcovariance`"] = list(peers.combined_ewmas(data, ends))
    for label, matrices in forecasts.items():
        found = [scores(m, data[end:][:MONTH]) for m, end in zip(matrices, ends, strict=True)]
        loss, realised, predicted = np.transpose(found)
        risk, ratio = 100 * np.sqrt(252 * realised.mean()), np.mean(realised / predicted) ** 0.5
        row[label] = f"{loss.mean():.3f} / {risk:.2f} / {ratio:.2f}"
    return row


def next_month():
    with processes() as pool:
        rows = list(pool.map(walk, PANELS * 2, [150] * 3 + [25] * 3))
    table("Loss / volatility (%) / realised over predicted", rows)


def turnover():
    data, rows = panel("sp500_2003").to_numpy()[:, :230], []
    years = [data[end - 252 : end] for end in range(600, 611)]
    estimators = {"`fit`": lambda rows: potts(rows, None), "`horizon=21`": potts, "QIS": qis}
    for label, estimate in estimators.items():
        weights = [holdings(estimate(year)) for year in years]
        rows.append({"estimator": label, "a day": np.abs(np.diff(weights, axis=0)).sum(1).mean()})
    for row, horizon in zip(rows, (None, MONTH), strict=False):
        seeds = [holdings(potts(years[0], horizon, seed)) for seed in range(5)]
        row["another seed"] = np.abs(np.diff(seeds, axis=0)).sum(axis=1).mean()
    table("The sum of the changes in the weights, on a year of 230 stocks", rows)


def placements(options):
    returns, agreed, false = panel("sp500_2003"), {"all rows": [], "the last 126": []}, 0
    fit = partial(cp.fit, rng=0, workers=1, **options)
    full = fit(returns)[["cluster", "loading", "confidence"]].to_pandas()
    for tenth in range(10):
        out = returns.columns[tenth::10]
        result, sure = fit(returns.drop(columns=out)), full.loc[out]
        labels, sure = (
            result["cluster"].to_series(),
            sure.query("confidence > 0.9 and loading != 0"),
        )
        for name, rows in zip(agreed, (returns, returns[-126:]), strict=True):
            found = result.potts.assign(rows[sure.index])["cluster"].values
            for joined, cluster in zip(found, sure["cluster"], strict=True):
                companions = labels[full["cluster"][labels.index] == cluster]
                agreed[name].append(joined in companions.mode().values)
        noise = np.random.default_rng(tenth).standard_normal((len(returns), 400))
        false += np.count_nonzero(result.potts.assign(noise)["loading"])
    shares = {name: f"{np.mean(hits):.1%}" for name, hits in agreed.items()}
    return {"options": str(options), **shares, "of 4,000 series of noise": false}


def new_listings():
    with processes() as pool:
        rows = list(pool.map(placements, [{}, {"horizon": MONTH}, {"dense": False}]))
    table("Stocks left out of a fit that assign puts with their companions", rows)


PARTS = [turnover, new_listings, next_month]
