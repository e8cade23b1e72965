import os
import pickle
from pathlib import Path

import joblib
import numpy as np
import pytest

import corrpotts as cp
from corrpotts._maths.spectra import leading_modes
from corrpotts._runtime import cgroups
from corrpotts._runtime.memory import check_memory
from corrpotts._runtime.threads import resolve_workers

VERSION_2 = {
    "membership": "0::/users/job\n",
    "users/memory.max": "300000000\n",
    "users/memory.stat": "anon 100000000\nfile 7\n",
    "users/cpu.max": "max 100000\n",
    "users/job/memory.max": "max\n",
    "users/job/memory.stat": "anon 5\n",
    "users/job/cpu.max": "250000 100000\n",
}
VERSION_1 = {
    "membership": "4:memory:/users/job\n2:cpu,cpuacct:/users/job\n0::/\n",
    "memory/users/job/memory.limit_in_bytes": "300000000\n",
    "memory/users/job/memory.stat": "total_rss 100000000\n",
    "cpu/users/cpu.cfs_quota_us": "250000\n",
    "cpu/users/cpu.cfs_period_us": "100000\n",
    "cpu/users/job/cpu.cfs_quota_us": "-1\n",
    "cpu/users/job/cpu.cfs_period_us": "100000\n",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_the_limits_of_nested_control_groups_hold(files, monkeypatch):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.setattr(cgroups, "ROOT", Path())
    monkeypatch.setattr(cgroups, "MEMBERSHIP", Path("membership"))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert [resolve_workers(n) for n in (None, -1, -2, -9, 5)] == [3, 3, 2, 1, 5]
    with pytest.raises(cp.InputError, match=r"0\.20 GB is available"):
        cp.correlate(np.random.default_rng(0).standard_normal((5, 6000)))


def test_negative_workers_count_as_in_joblib():
    every = resolve_workers(-1)
    for n_jobs in (-2, -3):
        fewer = joblib.effective_n_jobs(-1) - joblib.effective_n_jobs(n_jobs)
        assert every - resolve_workers(n_jobs) == min(fewer, every - 1)
    with pytest.raises(cp.InputError, match="workers"):
        resolve_workers(0)


@pytest.mark.parametrize("matrix", [np.eye(160), 0.5 * np.eye(160) + 0.5])
def test_tied_modes_are_the_same_every_time(matrix):
    first = leading_modes(matrix, 3)
    assert np.array_equal(first, leading_modes(matrix, 3))
    np.testing.assert_allclose((first**2).sum(axis=0), np.linalg.eigvalsh(matrix)[:-4:-1])


def test_a_lack_of_memory_that_no_check_foresaw_is_explained(result, monkeypatch):
    class Greedy(cp.Mapping):
        def correlate(self, values, weights, workers):
            return np.empty(2**58)

    data = cp.simulate([3], 1.0, n_obs=20, rng=0)["returns"].values
    for call in (cp.correlate, cp.fit, cp.sample):
        with pytest.raises(
            cp.InputError, match=rf"memory for {call.__name__} \(Unable to"
        ) as found:
            call(data, mapping=Greedy())
        assert isinstance(pickle.loads(pickle.dumps(found.value)), MemoryError)
    monkeypatch.setattr(np.linalg, "eigvalsh", lambda matrix: np.empty(2**58))
    with pytest.raises(cp.InputError, match=r"not enough memory for PottsAccessor\.spectrum"):
        result.potts.spectrum()


def test_public_functions_can_still_be_sent_to_a_process():
    for function in (cp.fit, cp.load, cp.plot.matrix):
        assert pickle.loads(pickle.dumps(function)) is function


def test_a_history_is_refused_for_the_size_of_its_traces():
    data = np.random.default_rng(0).standard_normal((1000, 4))
    with pytest.raises(cp.InputError, match="A history of 991 windows needs about"):
        cp.rolling(data, window=10, step=1, chains=10**9)


def test_a_window_that_lacks_memory_is_not_stored_as_empty(monkeypatch):
    def validate(*arguments):
        check_memory(1e30, "A table", "Use fewer rows.")

    monkeypatch.setattr("corrpotts._rolling.windows.validate", validate)
    with pytest.raises(cp.InputError, match="A table needs about"):
        cp.rolling(np.random.default_rng(0).standard_normal((20, 4)), window=20)
