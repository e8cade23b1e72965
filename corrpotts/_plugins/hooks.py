"""The four hooks. They run when a name is looked up, never inside a sweep."""

import pluggy

from corrpotts._plugins.contracts import Mapping, Model, Sampler, Undresser

PROJECT = "corrpotts"
hookimpl = pluggy.HookimplMarker(PROJECT)
hookspec = pluggy.HookspecMarker(PROJECT)


@hookspec
def corrpotts_mappings() -> list[type[Mapping]] | None:
    """Return classes that turn observations into a correlation matrix."""


@hookspec
def corrpotts_models() -> list[type[Model]] | None:
    """Return classes that give a cluster its energy."""


@hookspec
def corrpotts_samplers() -> list[type[Sampler]] | None:
    """Return classes that move the spins."""


@hookspec
def corrpotts_undressers() -> list[type[Undresser]] | None:
    """Return classes that turn sampled partitions into a correlation matrix."""
