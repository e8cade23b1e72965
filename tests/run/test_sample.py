import _thread
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from helpers import noise, planted, quiet

import corrpotts as cp
from corrpotts._run import ladder

SHORT = {"beta": [5, 20], "warmup": 20, "rng": 3}


def test_layout(run):
    assert run["spin"].dims == ("chain", "beta", "sweep", "asset")
    assert run["spin"].shape == (4, 6, 120, 25)
    assert run["asset"].values.tolist() == [f"A{k}" for k in range(25)]
    assert all("long_name" in variable.attrs for variable in run.variables.values())
    assert all(type(value) in (str, int, float) for value in run.attrs.values())
    variance = run["energy"].var(["chain", "sweep"])
    np.testing.assert_allclose(run["specific_heat"], run["beta"] ** 2 * variance / 25, atol=1e-12)


@quiet
def test_no_order_in_noise():
    run = cp.sample(noise(1599, 443), beta=[32, 128, 512], sweeps=60, warmup=60, chains=2, rng=0)
    assert (run["mean_energy"] / 443 > -0.0005).all()
    assert (run["persistence"] < 0.02).all()


@quiet
def test_a_planted_power_law_is_recovered():
    sizes = [n for rank in range(1, 60) if (n := round(130 * rank**-1.2)) > 1]
    sizes += [1] * (443 - sum(sizes))
    rho = np.array([(n**1.66 - n) / max(n * n - n, 1) for n in sizes])
    data, labels = planted(sizes, rho / (1 - rho), 1599)
    run = cp.sample(data, beta=[4, 512], sweeps=40, warmup=100, chains=2, rng=0)
    overlap = run.potts.overlap(labels)
    assert (overlap.loc[512] > 0.98).all()
    assert overlap.loc[4, "recall"] < 0.02
    laws = run.potts.power_laws()["exponent"]
    assert laws.tolist() == pytest.approx([-1.2, 1.66], abs=0.1)


@quiet
def test_one_seed_gives_one_result_however_it_is_run(market):
    one = cp.sample(market[0], sweeps=70, workers=1, **SHORT)
    assert one.identical(cp.sample(market[0], sweeps=70, workers=2, **SHORT))
    with ThreadPoolExecutor(2) as pool:
        assert one.identical(cp.sample(market[0], sweeps=70, executor=pool, **SHORT))
    assert not one["spin"].equals(cp.sample(market[0], sweeps=70, **SHORT | {"rng": 4})["spin"])


@quiet
def test_a_drawn_seed_is_recorded_and_the_ladder_does_not_depend_on_it(market):
    first, second = (cp.sample(market[0], sweeps=5, warmup=5) for _ in range(2))
    assert first["beta"].equals(second["beta"])
    assert first.identical(cp.sample(market[0], sweeps=5, warmup=5, rng=first.attrs["seed"]))


@quiet
def test_a_checkpoint_carries_on_to_the_same_result(market):
    cp.sample(market[0], sweeps=50, checkpoint="run.nc", **SHORT)
    longer = cp.sample(market[0], sweeps=130, checkpoint="run.nc", **SHORT)
    assert longer.identical(cp.sample(market[0], sweeps=130, **SHORT))
    with pytest.raises(cp.InputError, match="thin"):
        cp.sample(market[0], sweeps=130, thin=2, checkpoint="run.nc", **SHORT)
    with pytest.raises(cp.InputError, match=": data"):
        cp.sample(market[0][::-1].reset_index(drop=True).abs(), checkpoint="run.nc", **SHORT)


@quiet
def test_a_long_ladder_carries_on_to_the_same_result():
    data = planted([8] * 15, np.geomspace(0.3, 3, 15), 400)[0]
    options = {"beta": [4, 256], "warmup": 20, "chains": 1, "rng": 0}
    cp.sample(data, sweeps=15, checkpoint="run.nc", **options)
    longer = cp.sample(data, sweeps=30, checkpoint="run.nc", **options)
    assert longer.attrs["replicas"] - 2 >= ladder.LONG
    assert longer.identical(cp.sample(data, sweeps=30, **options))


class Interrupting(cp.Sampler):
    name = "interrupting"

    def __init__(self):
        self.left = iter(range(1000, -(10**9), -1))

    def sweep(self, state, beta):
        if next(self.left) == 0:
            _thread.interrupt_main()
        state.heatbath(beta)


@pytest.fixture
def keyboard():
    """Python's own answer to Ctrl-C, which a job started in the background goes without."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.usefixtures("keyboard")
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_keeps_the_sweeps_so_far(market, workers):
    with pytest.warns(cp.CorrpottsWarning) as caught:
        run = cp.sample(market[0], sweeps=20_000, sampler=Interrupting(), workers=workers, **SHORT)
    assert "Interrupted" in str(caught[0].message)
    assert 0 < run.sizes["sweep"] < 20_000
    with pytest.warns(cp.CorrpottsWarning):
        whole = cp.sample(market[0], sweeps=4, sampler="heatbath", **SHORT)
    assert whole["spin"].equals(run["spin"].isel(sweep=slice(4)))


def test_two_sweeps_have_not_converged(market):
    with pytest.warns(cp.CorrpottsWarning, match="Raise sweeps"):
        assert not cp.sample(market[0], sweeps=2, **SHORT)["converged"].any()


def test_frozen_in_one_state_is_told_from_frozen_apart():
    data = planted([6, 6], 3.0, 500)[0]
    agreed = cp.sample(data, beta=5000, sweeps=50, rng=0)
    assert agreed["frozen"].item()
    assert agreed["converged"].item()
    with pytest.warns(cp.CorrpottsWarning, match="state of its own"):
        apart = cp.sample(
            noise(30, 40), beta=1e6, sweeps=50, sampler="heatbath", init="random", rng=0
        )
    assert apart["frozen"].item()
    assert not apart["converged"].item()


@quiet
def test_progress_is_shown_on_request(market, capsys):
    cp.sample(market[0], sweeps=5, **SHORT)
    assert not capsys.readouterr().err
    cp.sample(market[0], sweeps=5, progress=True, **SHORT)
    assert "Sampling" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"beta": -1}, "beta"),
        ({"beta": [1, np.nan]}, "beta"),
        ({"model": "gausian"}, "gaussian, market"),
        ({"sampler": "gibbs"}, "auto, heatbath, metropolis"),
        ({"sweeps": 0}, "sweeps"),
        ({"rng": -1}, "rng"),
        ({"init": [0, 1]}, "one label for each"),
        ({"on_invalid": "ignore"}, "'raise', 'drop'"),
        ({"executor": os}, "executor"),
        ({"sweeps": 10**11}, r"needs about [\d,.]+ GB.*Lower sweeps"),
    ],
)
def test_bad_options_are_named(market, options, message):
    with pytest.raises(cp.InputError, match=message):
        cp.sample(market[0], **options)


@quiet
def test_threads_within_one_chain_change_nothing():
    data = planted([100, 80, 70, 50], 0.3, 400)[0]
    ladder = np.geomspace(8, 128, 12)
    one, two = (
        cp.sample(data, beta=ladder, chains=1, sweeps=20, warmup=20, rng=0, workers=k)
        for k in (1, 2)
    )
    assert one.identical(two)


def test_a_disk_that_fills_up_costs_the_checkpoint_and_not_the_run(market, monkeypatch):
    def once(result, path):
        if Path(path).exists():
            raise OSError(28, "No space left on device")
        cp.save(result, path)

    monkeypatch.setattr("corrpotts._run.checkpoint.save", once)
    options = {"beta": 1, "sweeps": 64, "warmup": 0, "rng": 0}
    with pytest.warns(cp.CorrpottsWarning) as warned:
        run = cp.sample(market[0], checkpoint="run.nc", **options)
    assert any("No space left" in str(warning.message) for warning in warned)
    assert run.sizes["sweep"] == 64


@pytest.mark.parametrize(
    ("betas", "hidden", "start"),
    [
        ([2, 8, 32, 128], [50, 80], 32),
        ([2, 8, 32, 128], [5, 80], 3),
        ([2, 8], [], 3),
        ([120, 128, 256], [180], 3),
    ],
)
def test_annealing_skips_only_the_range_in_which_chains_mix_unaided(betas, hidden, start):
    assert ladder.melting_point(np.union1d(betas, hidden), np.array(betas), onset=3) == start
