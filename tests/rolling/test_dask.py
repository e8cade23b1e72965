"""On a real cluster of worker processes, on loopback."""

import importlib
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import xarray as xr
from click.testing import CliRunner
from distributed import Client, LocalCluster
from distributed.comm import CommClosedError
from helpers import planted, python, quiet
from outside import CompiledInertia

import corrpotts as cp
from corrpotts._cli.main import main
from corrpotts._rolling.store import StoredHistory

pytestmark = quiet
DATA = planted([6, 5, 4], 1.5, 400)[0]
OPTIONS = {"window": 100, "step": 100, "rng": 0}


@pytest.fixture(scope="module")
def client():
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**settings) as cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


def test_rolling_and_sample_equal_a_local_run(client):
    assert cp.rolling(DATA, executor=client, **OPTIONS).identical(cp.rolling(DATA, **OPTIONS))
    options = {"beta": [4, 16], "sweeps": 90, "warmup": 30, "rng": 0}
    assert cp.sample(DATA, executor=client, **options).identical(cp.sample(DATA, **options))


def test_plugins_reach_the_workers(client):
    @cp.register
    class Squared(cp.Mapping):
        name = "squared"

        def correlate(self, values, weights, workers):
            return cp.correlate(values).values ** 2

    options = OPTIONS | {"model": CompiledInertia(0.5), "mapping": "squared"}
    assert cp.rolling(DATA, executor=client, **options).identical(cp.rolling(DATA, **options))


def test_the_command_line_takes_a_scheduler(client):
    DATA.to_csv("returns.csv")
    arguments = (
        f"rolling returns.csv --window 100 --step 100 --scheduler {client.scheduler.address}"
    )
    assert CliRunner().invoke(main, arguments).exit_code == 0
    xr.testing.assert_equal(cp.load("out/result.nc"), cp.rolling(DATA, **OPTIONS))


@pytest.mark.parametrize("store", ["store", "memory://unshared"])
def test_workers_write_to_a_store_that_they_can_reach(client, store, monkeypatch):
    received, add = set(), StoredHistory.add

    def spy(history, task, window):
        received.update(window.variables)
        add(history, task, window)

    monkeypatch.setattr(StoredHistory, "add", spy)
    stored = cp.rolling(DATA[:200], executor=client, store=store, **OPTIONS)
    xr.testing.assert_equal(stored, cp.rolling(DATA[:200], **OPTIONS))
    if store == "store":
        assert {"cluster", "present", "identity", "turnover"} <= received
        assert not any({"asset_other", "dense_factor"} & {*stored[n].dims} for n in received)
        assert stored["cluster"].compute(scheduler=client).equals(stored["cluster"])
    else:  # this process's memory stands for a disk that only the driver has
        assert "covariance" in received
        with pytest.raises(cp.InputError, match="cannot see it"):
            stored["cluster"].compute(scheduler=client)


def our_plugins(client):
    on_workers = client.run(lambda dask_worker: list(dask_worker.plugins)).values()
    on_scheduler = client.run_on_scheduler(
        lambda dask_scheduler: [*dask_scheduler.plugins, *dask_scheduler.worker_plugins]
    )
    return [n for names in (*on_workers, on_scheduler) for n in names if "corrpotts" in n]


def test_a_plugin_that_workers_lack_is_named_and_leaves_nothing(client, monkeypatch):
    Path("only_here.py").write_text("import corrpotts\nclass Mine(corrpotts.Gaussian): pass")
    monkeypatch.syspath_prepend(Path.cwd())
    with pytest.raises(cp.InputError, match=r"worker cannot load .* 'only_here'"):
        cp.sample(DATA, model=importlib.import_module("only_here").Mine(), executor=client)
    assert not our_plugins(client)


@pytest.mark.parametrize("operation", ["plugin-add", "plugin-remove"])
def test_a_worker_that_dies_during_a_broadcast_costs_no_result(client, operation, monkeypatch):
    scheduler = client.cluster.scheduler
    broadcast = scheduler.broadcast

    async def failing(*, msg, **options):
        if msg["op"] != operation:
            return await broadcast(msg=msg, **options)
        reached = list(scheduler.workers)[: 1 if operation == "plugin-add" else None]
        await broadcast(msg=msg, workers=reached)
        raise CommClosedError

    monkeypatch.setattr(scheduler, "broadcast", failing)
    options = {"beta": 4, "sweeps": 32, "warmup": 0, "rng": 0}
    assert cp.sample(DATA, executor=client, **options).identical(cp.sample(DATA, **options))
    assert not our_plugins(client)


def test_a_terminated_driver_leaves_no_plugin_behind(client):
    assert not our_plugins(client)
    driver = python(
        "import corrpotts as cp, distributed\n"
        f"client = distributed.Client({client.scheduler.address!r})\n"
        "cp.sample(cp.simulate([5], 1.0)['returns'], beta=1, thin=10**7, executor=client)"
    )
    while driver.poll() is None and len(our_plugins(client)) < 3:
        time.sleep(0.05)
    driver.terminate()
    driver.communicate()
    assert driver.returncode == -signal.SIGTERM
    for _ in range(600):
        if not our_plugins(client):
            break
        time.sleep(0.05)
    assert not our_plugins(client)


def test_a_killed_worker_changes_nothing(client):
    options, victim = OPTIONS | {"step": 10}, next(iter(client.run(os.getpid).values()))
    with ThreadPoolExecutor(1) as background:
        running = background.submit(cp.rolling, DATA, executor=client, store="store", **options)
        while not running.done() and not Path("store/correlation/c/2").exists():
            time.sleep(0.005)
        assert not running.done()
        os.kill(victim, signal.SIGKILL)
        xr.testing.assert_equal(running.result(), cp.rolling(DATA, **options))
