"""One chain: a replica for each rung of the ladder, each with a generator of its own."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from corrpotts._kernels.exchange import Exchange
from corrpotts._kernels.partition import Partition
from corrpotts._plugins.contracts import Sampler
from corrpotts._plugins.state import State
from corrpotts._result.layout import spin_type
from corrpotts._run.system import System
from corrpotts._runtime.seeds import stream
from corrpotts._runtime.threads import thread_map
from corrpotts._types import Floats, Ints

# Sweeps between recomputations of the running sums. Straight after one, the spins and the
# generators are the whole state, so only there can a chain be stored or sent elsewhere.
BLOCK = 32
SPINS_A_THREAD = 1500  # fewer are swept sooner than a thread starts
REGIONS_FROM = 6  # assets; with fewer, replicas seldom differ in more than one region
COUNTS = ("single_tried", "single_taken", "group_tried", "group_taken", "swap_tried", "swap_taken")


@dataclass(frozen=True)
class Plan:
    system: System
    sampler: Sampler
    rungs: Floats  # ascending
    kept: Ints  # the rung of each β that the user sees
    warmup: int
    sweeps: int
    thin: int
    anneal_from: float  # the first half of the warm-up cools from this β
    rounds: int = 1  # sweeps of the ladder that count as one

    @property
    def steps(self) -> int:
        return self.warmup + self.sweeps * self.thin

    def kept_by(self, step: int) -> int:
        return max(step - self.warmup, 0) // self.thin


@dataclass(frozen=True)
class Snapshot:
    step: int
    spin: Ints  # (rung, asset)
    generators: list[Any]  # the state of each replica's, and last that of the swaps'
    counts: Ints  # (rung, COUNTS)

    @classmethod
    def start(cls, plan: Plan, rng: np.random.Generator, spin: Ints | None) -> Self:
        shape = (len(plan.rungs), len(plan.system))
        if spin is None:
            spin = rng.integers(min(plan.system.n_labels, shape[1]), size=shape)
        counts = np.zeros((shape[0], len(COUNTS)), np.int64)
        generators = [child.bit_generator.state for child in rng.spawn(shape[0] + 1)]
        return cls(0, np.broadcast_to(spin, shape), generators, counts)


def empty_traces(shape: tuple[int, ...], n_assets: int) -> dict[str, Any]:
    """`shape` ends in (beta, sweep)."""
    return {
        "spin": np.zeros((*shape, n_assets), spin_type(n_assets)),
        "energy": np.zeros(shape),
        "n_clusters": np.zeros(shape, np.int32),
        "largest_cluster": np.zeros(shape, np.int32),
    }


def record(traces: dict[str, Any], at: tuple[int, ...], partition: Partition) -> None:
    for name, trace in traces.items():
        trace[at] = getattr(partition, name)


def _generator(state: Any) -> np.random.Generator:
    rng = stream(0)
    rng.bit_generator.state = state
    return rng


class Chain:
    def __init__(self, plan: Plan, snapshot: Snapshot, traces: dict[str, Any], offset: int = 0):
        """Kept sweep k is written to `traces` at k − `offset`."""
        self.plan, self.snapshot, self.traces, self.offset = plan, snapshot, traces, offset
        self.step, self._counts = snapshot.step, snapshot.counts.copy()
        *own, self._rng = map(_generator, snapshot.generators)
        self._replicas = list(map(plan.system.partition, own, snapshot.spin))
        self._states = list(map(plan.system.state, self._replicas))
        self._exchange = Exchange(len(plan.system))

    def advance(self, until: int, stop: threading.Event, workers: int = 1) -> None:
        plan, sweep, rungs = self.plan, self.plan.sampler.sweep, self.plan.rungs.tolist()
        workers = max(min(workers, len(rungs), len(rungs) * len(plan.system) // SPINS_A_THREAD), 1)

        def work_through(waiting: Iterator[tuple[State, float]]) -> None:
            for state, beta in waiting:
                if stop.is_set():
                    return
                sweep(state, beta)

        while self.step < until:
            betas = rungs if 2 * self.step >= plan.warmup else self._annealed()
            for _ in range(plan.rounds):
                waiting = iter(list(zip(self._states, betas, strict=True)))
                thread_map(work_through, [waiting] * workers, workers, on_error=stop.set)
                if stop.is_set():
                    return
                if plan.sampler.tempering and len(rungs) > 1:
                    self.counts()  # while each replica is still on the rung where it moved
                    self._swap(betas, first=1)
                    self._swap(betas, first=2)
            step = self.step + 1
            if step > plan.warmup and (step - plan.warmup) % plan.thin == 0:
                at = plan.kept_by(step) - 1 - self.offset
                for k, rung in enumerate(plan.kept.tolist()):
                    record(self.traces, (k, at), self._replicas[rung])
            self.step = step
            if step == plan.warmup:
                self.counts()[:] = 0
            if step % BLOCK == 0:
                self._refresh()

    def counts(self) -> Ints:
        for row, replica in zip(self._counts, self._replicas, strict=True):
            row[:4] += replica.take_counts()
        return self._counts

    def _annealed(self) -> list[float]:
        plan, done = self.plan, 2 * self.step / self.plan.warmup
        return (plan.rungs**done * np.minimum(plan.rungs, plan.anneal_from) ** (1 - done)).tolist()

    def _swap(self, betas: list[float], first: int) -> None:
        """Even and odd pairs take turns, which carries a replica along the ladder in one go."""
        replicas, states, counts = self._replicas, self._states, self._counts
        pairs = range(first, len(betas), 2)
        for cold in pairs:
            hot = cold - 1
            if self._change_places(replicas[hot], replicas[cold], betas[cold] - betas[hot]):
                replicas[hot], replicas[cold] = replicas[cold], replicas[hot]
                states[hot], states[cold] = states[cold], states[hot]
                counts[cold, 5] += 1
        counts[first::2, 4] += 1

    def _change_places(self, hot: Partition, cold: Partition, step: float) -> bool:
        if hot.n_assets >= REGIONS_FROM:
            return self._exchange.attempt(hot, cold, step)
        return step * (hot.energy - cold.energy) < self._rng.standard_exponential()

    def _refresh(self) -> None:
        for replica in self._replicas:
            replica.refresh()
        self.plan.system.check([replica.energy for replica in self._replicas])
        spin = np.array([replica.spin for replica in self._replicas])
        generators = [*(replica.rng for replica in self._replicas), self._rng]
        states = [rng.bit_generator.state for rng in generators]
        self.snapshot = Snapshot(self.step, spin, states, self.counts().copy())
