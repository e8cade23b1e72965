"""Advancing all chains of a run together, on threads or on an executor."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from corrpotts._errors import warn
from corrpotts._run.chain import BLOCK, Chain, Plan, Snapshot, empty_traces
from corrpotts._runtime.executors import Remote, share
from corrpotts._runtime.progress import progress_bar
from corrpotts._runtime.threads import thread_map

LOCAL_ROUND, REMOTE_ROUND = 0.5, 5.0  # seconds between meetings of the chains


def _advance_remotely(plan: Plan, task: tuple[int, Snapshot, int]) -> tuple[Any, ...]:
    index, snapshot, until = task
    first, last = plan.kept_by(snapshot.step), plan.kept_by(until)
    traces = empty_traces((len(plan.kept), last - first), len(plan.system))
    chain = Chain(plan, snapshot, traces, first)
    chain.advance(until, threading.Event())
    return index, chain.snapshot, chain.counts(), traces


class Run:
    """Chains meet after each short round, so that all have something to keep on Ctrl-C."""

    def __init__(self, plan: Plan, snapshots: list[Snapshot]) -> None:
        self.plan, self.snapshots = plan, snapshots
        shape = (len(snapshots), len(plan.kept), plan.sweeps)
        self.traces = empty_traces(shape, len(plan.system))
        self.steps = [snapshot.step for snapshot in snapshots]
        self.counts = [snapshot.counts for snapshot in snapshots]
        self._chains: dict[int, Chain] = {}

    def finish(
        self,
        workers: int,
        executor: Any = None,
        progress: bool | None = False,
        after_round: Callable[[bool], None] = lambda last: None,
    ) -> None:
        """After Ctrl-C, `traces` are cut to the sweeps that every chain has."""
        total = self.plan.steps
        try:
            with ExitStack() as stack:
                remote = (
                    None if executor is None else stack.enter_context(share(executor, self.plan))
                )
                bar = stack.enter_context(progress_bar(total, "Sampling", progress))
                length, unit = (BLOCK, BLOCK) if remote else (2, 1)
                while (done := min(self.steps)) < total:
                    started, until = time.monotonic(), min(done + length, total)
                    if remote:
                        self._remote_round(remote, until)
                    else:
                        self._local_round(until, workers)
                    pace = (until - done) / max(time.monotonic() - started, 1e-6)
                    wanted = min(pace * (REMOTE_ROUND if remote else LOCAL_ROUND), 16 * length)
                    length = unit * max(int(wanted / unit), 1)
                    bar.update(until - bar.n)
                    after_round(False)
        except KeyboardInterrupt:
            kept = min(self.plan.kept_by(min(self.steps)), self.plan.sweeps)
            if not kept:
                after_round(True)
                raise
            warn(f"Interrupted: keeping the first {kept} of {self.plan.sweeps} sweeps.")
            after_round(True)
            self.traces = {name: trace[:, :, :kept] for name, trace in self.traces.items()}
        else:
            after_round(True)
        finally:
            self._chains.clear()
        self.plan.system.check(self.traces["energy"])

    def _local_round(self, until: int, workers: int) -> None:
        stop = threading.Event()

        def advance(index: int) -> None:
            if index not in self._chains:
                own = {name: trace[index] for name, trace in self.traces.items()}
                self._chains[index] = Chain(self.plan, self.snapshots[index], own)
            chain = self._chains[index]
            try:
                chain.advance(until, stop, workers // len(self.steps))
            except BaseException:
                stop.set()
                raise
            finally:
                self.steps[index], self.snapshots[index] = chain.step, chain.snapshot
                self.counts[index] = chain.counts()

        thread_map(advance, range(len(self.steps)), workers, on_error=stop.set)

    def _remote_round(self, remote: Remote, until: int) -> None:
        tasks = [
            (k, start, until) for k, start in enumerate(self.snapshots) if self.steps[k] < until
        ]
        for index, snapshot, counts, traces in remote.map(_advance_remotely, tasks):
            span = slice(self.plan.kept_by(self.snapshots[index].step), self.plan.kept_by(until))
            for name, trace in traces.items():
                self.traces[name][index, :, span] = trace
            self.steps[index], self.snapshots[index], self.counts[index] = until, snapshot, counts

    def rates(self) -> dict[str, Any]:
        """By β, since the warm-up; NaN for a kind of move that was not tried."""
        counts = np.sum(self.counts, axis=0)[self.plan.kept]
        tried, taken = counts[:, 0::2], counts[:, 1::2]
        rates = np.where(tried > 0, taken / np.maximum(tried, 1), np.nan)
        return dict(zip(("acceptance_rate", "merge_split_rate", "swap_rate"), rates.T, strict=True))
