import pickle
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_correlation, output_of, quiet
from outside import CompiledInertia, Inertia
from scipy import LowLevelCallable

import corrpotts as cp
from corrpotts import testing
from corrpotts._plugins.registry import BUILT_IN, registry

SHORT = {"beta": [2, 8], "sweeps": 10, "warmup": 10, "chains": 2, "rng": 0}
OWN = [
    key
    for key, entry in registry().entries.items()
    if entry.origin == BUILT_IN and key[0] != "sampler"
]


@pytest.mark.parametrize(("kind", "name"), OWN)
def test_built_ins_conform(kind, name):
    getattr(testing, f"check_{kind}")(name)


@quiet
def test_the_compiled_and_python_routes_give_one_run(market):
    compiled = pickle.loads(pickle.dumps(CompiledInertia(2.0)))
    first, second = (
        cp.sample(market[0], model=model, **SHORT) for model in (Inertia(2.0), compiled)
    )
    assert first["spin"].equals(second["spin"])
    testing.check_model(compiled)


@quiet
def test_a_hook_registered_from_a_script_is_found_by_name(market):
    @cp.register
    @cp.hookimpl
    def corrpotts_models():
        return [Inertia]

    data = market[0].iloc[:, :21]
    found = cp.fit(
        data - 0.5 * data.mean(axis=1).to_numpy()[:, None], model="inertia", sweeps=10, rng=0
    )
    assert found.attrs["model"] == "inertia"
    assert found["cluster"].values.tolist() == [0] * 12 + [1] * 9
    assert_correlation(found["correlation"])
    with pytest.raises(cp.InputError, match='method="blocks"'):
        cp.undress(found)


@pytest.mark.parametrize("workers", [1, 2])
def test_an_exception_in_an_energy_reaches_the_caller(market, workers):
    class Failing(Inertia):
        calls = 0

        def energy(self, n, c):
            self.calls += 1
            return (1 - c / n) * (1 // (self.calls < 2000))

    with pytest.raises(ZeroDivisionError):
        cp.sample(market[0], model=Failing(), beta=1, workers=workers)


def test_faulty_models_are_refused(market):
    class NotFinite(Inertia):
        def energy(self, n, c):
            return np.where(n > 1, np.nan, 0)

    class Scalar(Inertia):
        def energy(self, n, c):
            return 0.0

    class WrongSignature(Inertia):
        compiled_energy = LowLevelCallable(cp.Gaussian.compiled_energy, signature="double (double)")

    for model, message in [
        (NotFinite, "not finite"),
        (Scalar, "one value"),
        (WrongSignature, "signature"),
    ]:
        with pytest.raises(ValueError, match=message):
            cp.sample(market[0], model=model(), **SHORT)


def test_overriding_the_energy_sets_the_inherited_compiled_one_aside(market):
    class Doubled(cp.Gaussian):
        def energy(self, n, c):
            return 2 * super().energy(n, c)

    assert cp.energy(*market, model=Doubled()) == pytest.approx(2 * cp.energy(*market))


class Disagreeing(Inertia):
    compiled_energy = cp.Gaussian.compiled_energy


class ZeroFilling(cp.Mapping):
    name = "zero_filling"

    def correlate(self, values, weights, workers):
        return np.corrcoef(np.nan_to_num(values).T)


class Lazy(cp.Undresser):
    name = "lazy"

    def correlation(self, ensemble):
        return ensemble.correlation


@pytest.mark.parametrize(
    ("check", "plugin", "message"),
    [
        (testing.check_model, Disagreeing(), "disagree"),
        (testing.check_model, Inertia(lambda: 0), "pickle"),
        (testing.check_mapping, ZeroFilling(), "Missing values"),
        (testing.check_undresser, Lazy(), "no nearer"),
    ],
)
def test_the_checks_reject_faulty_plugins(check, plugin, message):
    with pytest.raises(AssertionError, match=message):
        check(plugin)


def test_broken_plugins_are_explained_and_leave_the_rest_working():
    model = (
        "import corrpotts as cp\nclass M(cp.Model):\n name = {!r}\n def energy(self, n, c): "
        "return 0 * n\n"
    )
    hook = "@cp.hookimpl\ndef corrpotts_{}(): return [M]\n"
    sources = {
        "broken": "import no_such_module",
        "clash": model.format("gaussian") + hook.format("models"),
        "misspelt": model.format("lost") + hook.format("modles"),
        "sound": model.format("sound") + hook.format("models"),
    }
    for name, source in sources.items():
        Path(f"{name}.py").write_text(source)
        (folder := Path(f"{name}-1.0.dist-info")).mkdir()
        (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (folder / "entry_points.txt").write_text(f"[corrpotts]\n{name} = {name}\n")
    shown = output_of(
        "import sys; sys.stderr = sys.stdout; from corrpotts._cli.main import main; "
        "main(['plugins'])"
    )
    rows = [line.split() for line in shown.splitlines()]
    assert ["model", "sound", "Python", "sound", "1.0"] in rows
    assert ["model", "gaussian", "compiled", "built", "in"] in rows
    for message in ["no_such_module", "'gaussian' is taken", "did you mean corrpotts_models"]:
        assert message in shown


@pytest.mark.parametrize("fault", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize(
    "call",
    [
        lambda data, model: cp.sample(data, model=model, **SHORT | {"init": "singletons"}),
        lambda data, model: cp.ground_state(data, model=model, rng=0),
        lambda data, model: cp.energy(data, np.arange(30) // 4, model=model),
    ],
)
def test_an_energy_that_is_not_finite_stops_the_run_and_is_located(market, call, fault):
    class Holed(Inertia):
        name = "holed"

        def energy(self, n, c):
            return np.where(n == 4, fault, 1 - c / n)

    with pytest.raises(cp.InputError, match=rf"'holed' .* {fault}, .* n = 4 and c = \d"):
        call(market[0], Holed())
