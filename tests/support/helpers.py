"""Data and independent formulas that several tests use."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import corrpotts as cp

ROOT = Path(__file__).resolve().parents[2]
quiet = pytest.mark.filterwarnings("ignore::corrpotts.CorrpottsWarning")
DATA = Path(os.environ["CORRPOTTS_DATA"]).resolve() if os.environ.get("CORRPOTTS_DATA") else None


def planted(sizes, g, n_obs, market=0.0, rng=0):
    """Dated returns with named columns, and the planted labels."""
    simulated = cp.simulate(sizes, g, n_obs=n_obs, market=market, rng=rng)
    names = [f"A{k}" for k in range(sum(sizes))]
    dates = pd.bdate_range("2001-01-01", periods=n_obs, name="date")
    return pd.DataFrame(0.01 * simulated["returns"].values, dates, names), simulated[
        "cluster"
    ].values


def noise(rows, columns, rng=0):
    return planted([1] * columns, 0, rows, rng=rng)[0]


def prices_of(returns):
    return 100 * np.exp(returns.cumsum())


def real(name):
    if DATA is None or not (DATA / name).exists():
        pytest.skip("CORRPOTTS_DATA does not hold the real data")
    return DATA / name


def block_energy(correlation, labels):
    """Half the log-determinant of the fitted block matrix."""
    fitted = np.eye(len(labels))
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        if (n := len(members)) > 1:
            block = np.ix_(members, members)
            rho = max((correlation[block].sum() - n) / (n * n - n), 0)
            fitted[block] = rho + (1 - rho) * np.eye(n)
    return np.linalg.slogdet(fitted)[1] / 2


def assert_correlation(matrix):
    matrix = np.asarray(matrix)
    assert np.array_equal(matrix, matrix.T)
    assert (matrix.diagonal() == 1).all()
    np.linalg.cholesky(matrix)


def clustered_share(result):
    labels = result["cluster"].values
    return (np.bincount(labels)[labels] > 1).mean()


def python(code, **environment):
    """Run code in a new interpreter, which can import the modules beside this one."""
    paths = [
        environment.pop("PYTHONPATH", ""),
        os.environ.get("PYTHONPATH", ""),
        str(Path(__file__).parent),
    ]
    environment = {**os.environ, **environment, "PYTHONPATH": os.pathsep.join(filter(None, paths))}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(
        [sys.executable, "-c", code], env=environment, encoding="utf-8", **pipes
    )


def output_of(code, **environment):
    process = python(code, **environment)
    out, errors = process.communicate(timeout=600)
    assert process.returncode == 0, errors
    return out
