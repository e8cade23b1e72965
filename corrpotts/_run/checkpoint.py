"""Storing a run in progress, and carrying on from it."""

import json
import time
from typing import Any

import numpy as np
import pandas as pd

from corrpotts._errors import InputError, listed, warn
from corrpotts._plugins.settings import changed_settings
from corrpotts._result.layout import dataset
from corrpotts._result.location import Location
from corrpotts._result.storage import load, save
from corrpotts._run.chain import Snapshot
from corrpotts._run.driver import Run
from corrpotts._run.system import cluster_energies
from corrpotts._types import Floats, PathLike
from corrpotts._version import __version__

INTERVAL = 10.0  # seconds between saves, at the least
SAVING_SHARE = 0.05  # of the time, at the most


class Checkpoint:
    def __init__(self, path: PathLike) -> None:
        self.path, location = path, Location(path)
        self.stored = load(path) if location.exists() else None
        if self.stored is not None and self.stored.attrs.get("kind") != "checkpoint":
            raise InputError(f"{path} exists and is not a checkpoint. Name another file.")
        if not location.url and not location.path.resolve().parent.is_dir():
            raise InputError(f"Cannot write {path}: its folder does not exist.")
        self._due, self._has_written = time.monotonic(), False

    def seed(self) -> int | None:
        return None if self.stored is None else int(self.stored.attrs["seed"])

    def rungs(self) -> Floats | None:
        return None if self.stored is None else self.stored["rung"].to_numpy()

    def check(
        self, settings: dict[str, Any], plugins: dict[str, Any], matrix: Floats, assets: pd.Index
    ) -> None:
        if self.stored is None:
            return
        earlier = json.loads(self.stored.attrs["settings"])
        changed = changed_settings(earlier, settings, plugins, "n_assets" not in self.stored.attrs)
        before = self.stored["sample_correlation"]
        # Another BLAS may round the same data differently.
        if list(before["asset"].values) != list(assets.values) or not np.allclose(
            before, matrix, 0, 1e-12
        ):
            changed.append("data")
        if changed:
            raise self._refusal(listed(changed))

    def _refusal(self, changed: str) -> InputError:
        return InputError(
            f"The checkpoint {self.path} was made with other settings or data: {changed}. Only "
            "sweeps may change; name another file to start afresh."
        )

    def restore(self, run: Run) -> None:
        if (stored := self.stored) is None:
            return
        for index, state in enumerate(json.loads(stored.attrs["generators"])):
            step, spin, counts = (
                stored[f"resume_{v}"].values[index] for v in ("step", "spin", "counts")
            )
            run.snapshots[index] = Snapshot(int(step), spin, state, counts)
            run.steps[index], run.counts[index] = int(step), counts
        system = run.plan.system
        if run.plan.kept_by(run.steps[0]):  # a model's code may change under the same name
            first = stored.isel(chain=0, sweep=0)
            for spin, energy in zip(first["spin"].values, first["energy"].values, strict=True):
                found = cluster_energies(system.model, system.couplings, spin.astype(np.intc))[1]
                if abs(found.sum() - energy) > 1e-6 * (1 + np.abs(found).sum()):
                    raise self._refusal("the model, which gives its samples other energies")
        version = stored.attrs["corrpotts_version"]
        if version != __version__ and min(run.steps) < run.plan.steps:
            warn(
                f"The checkpoint {self.path} was made by corrpotts {version}. Its sweeps are kept. "
                f"The new ones use the moves of {__version__}, so they are from the same "
                f"distribution, but may not be the very samples that {version} would have drawn."
            )
        kept = min(stored.sizes["sweep"], run.plan.sweeps)
        for name, trace in run.traces.items():
            trace[:, :, :kept] = stored[name].values[:, :, :kept]
        self.stored = None

    def write(
        self, run: Run, settings: dict[str, Any], matrix: Floats, assets: pd.Index, last: bool
    ) -> None:
        started, plan, snapshots = time.monotonic(), run.plan, run.snapshots
        furthest = max(snapshot.step for snapshot in snapshots)
        if (started < self._due and not last) or furthest > plan.steps:
            return  # in the second case the file holds more than was asked for
        kept = max(plan.kept_by(furthest), 1)
        variables = {name: trace[:, :, :kept] for name, trace in run.traces.items()}
        for part in ("step", "spin", "counts"):
            variables[f"resume_{part}"] = np.array([getattr(s, part) for s in snapshots])
        attrs = {
            "kind": "checkpoint",
            "seed": settings["seed"],
            "settings": json.dumps(settings),
            "generators": json.dumps([snapshot.generators for snapshot in snapshots]),
        }
        coords = {"asset": assets, "beta": plan.rungs[plan.kept], "rung": plan.rungs}
        try:
            save(dataset(variables | {"sample_correlation": matrix}, coords, attrs), self.path)
        except OSError as error:
            if not self._has_written:  # so little is lost, and the place may be the wrong one
                raise
            warn(f"The run goes on, but its checkpoint stays at an earlier sweep: {error}.")
        self._has_written = True
        self._due = time.monotonic() + max(INTERVAL, (time.monotonic() - started) / SAVING_SHARE)
