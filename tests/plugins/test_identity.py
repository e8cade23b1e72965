"""A result, a checkpoint and a store know which plugin made them, and with what."""

import threading

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import output_of, planted, quiet
from outside import Inertia
from scipy.sparse import csr_array

import corrpotts as cp
from corrpotts._plugins.registry import describe

pytestmark = quiet
DATA = planted([4, 3], 2.0, 120)[0]
SHORT = {"beta": 50, "sweeps": 32, "warmup": 0, "chains": 1, "rng": 0}
FORMS = [
    lambda x: np.full((2, 2000), x),
    lambda x: pd.DataFrame({"a": [1.0, x], "b": ["p", "q"]}),
    lambda x: pd.Series([1.0, 2.0], ["a", str(x)]),
    lambda x: xr.DataArray([x], {"asset": ["a"]}),
    lambda x: {"nested": [csr_array([[x]]), {"a", "b"}]},
    lambda x: lambda n: x * n,
    Inertia,
]


class Halved(cp.Gaussian):
    def __init__(self, *unused):
        pass

    def cluster_correlation(self, n, c):
        return super().cluster_correlation(n, c) / 2


@pytest.mark.parametrize("form", FORMS)
def test_arguments_are_told_apart_by_their_contents(form):
    first, again, other = (describe("model", Halved(form(x))) for x in (1.0, 1.0, 2.0))
    assert first == again != other


def test_a_fingerprint_holds_in_another_process_and_memory_layout():
    code = "fingerprint([pd.DataFrame(np.eye(3, 2, order={!r})), set('abcdef')])"
    setup = "import numpy as np, pandas as pd; from corrpotts._plugins.fingerprint import *"
    exec(setup, names := {})
    assert output_of(f"{setup}; print({code.format('F')})").strip() == eval(code.format("C"), names)


@pytest.mark.parametrize(
    "run",
    [
        lambda model: cp.sample(DATA, model=model, checkpoint="run.nc", **SHORT),
        lambda model: cp.rolling(DATA, window=100, model=model, rng=0, store="store"),
    ],
)
def test_nothing_carries_on_under_another_array(run):
    for _ in range(2):
        run(Halved(np.ones(7)))
    with pytest.raises(cp.InputError, match="model_arguments"):
        run(Halved(np.arange(7.0)))
    with pytest.raises(cp.InputError, match="cannot be compared"):
        run(Halved(threading.Lock()))


def test_a_subclass_is_not_taken_for_its_parent():
    class Impostor(Halved):
        name = "gaussian"

    for model in (Halved(), Impostor()):
        run = cp.sample(DATA, model=model, **SHORT | {"warmup": 50})
        assert run.attrs["model"].endswith(type(model).__name__)
        with pytest.raises(cp.InputError, match="pass it as model"):
            cp.undress(run, method="posterior")
    found = cp.undress(run, method="posterior", model=model)["correlation"][0, 1]
    assert found == pytest.approx((DATA.iloc[:, :4].corr().sum().sum() - 4) / 12 / 2, abs=0.02)


@pytest.mark.filterwarnings("ignore::corrpotts.CorrpottsWarning")
def test_a_plugin_named_factor_is_not_taken_for_the_built_in_model(market):
    def ladder(model):
        return cp.sample(market[0], model=model, sweeps=4, warmup=0, chains=1, rng=0)["beta"]

    members = {"energy": lambda self, n, c: 1000 * (1 - c / n)}
    built_in, other = ladder("factor"), ladder(type("Other", (cp.Model,), members)())
    cp.register(type("Own", (cp.Model,), members | {"name": "factor"}))
    assert ladder("factor").equals(other)
    assert ladder("corrpotts.factor").equals(built_in)
