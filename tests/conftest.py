import warnings

import pytest
from helpers import planted

import corrpotts as cp
from corrpotts._plugins.registry import registry


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """Each test has a folder of its own, and leaves no plugin registered."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry(), "entries", dict(registry().entries))


@pytest.fixture(scope="session")
def market():
    """Returns of three sectors and two lone assets under a common factor, and their labels."""
    return planted([12, 9, 7, 1, 1], 1.0, 400, market=0.3)


@pytest.fixture(scope="session")
def result(market):
    return cp.fit(market[0], rng=0)


@pytest.fixture(scope="session")
def run():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cp.CorrpottsWarning)
        data = planted([12, 8, 5], 1.0, 600)[0]
        return cp.sample(data, beta=[1, 4, 8, 16, 32, 128], sweeps=120, warmup=100, rng=0)
