"""Whether a run may carry on from one that was stored with other settings."""

from typing import Any

from corrpotts._errors import InputError, warn
from corrpotts._plugins.contracts import Plugin
from corrpotts._plugins.registry import NOT_RECORDED


def changed_settings(
    before: dict[str, Any], now: dict[str, Any], plugins: dict[str, Any], first_release: bool
) -> list[str]:
    """The names of those that differ. `plugins` holds, by kind, the instances that `now` names."""
    before = dict(before)
    for kind, plugin in plugins.items():
        if not isinstance(plugin, Plugin):
            continue
        key = f"{kind}_arguments"
        if now.get(key) == NOT_RECORDED:
            raise InputError(
                f"The arguments of the {kind} {now[kind]!r} cannot be compared with those of the "
                "stored run, so it cannot carry on. Build it from arguments that can be pickled."
            )
        if not first_release:
            continue
        # That release recorded an inherited name, and nothing of an array.
        vague = {}
        if before.get(kind) == getattr(plugin, "name", None) != now[kind]:
            vague[kind] = now[kind]
        if before.get(key) == NOT_RECORDED and now.get(key, "").startswith(NOT_RECORDED):
            vague[key] = now[key]
        if vague:
            warn(
                f"The stored run does not say exactly which {kind} made it. It carries on with "
                f"{now[kind]!r}: if that is another, name a new place to store it."
            )
        before |= vague
    return [key for key in before | now if before.get(key) != now.get(key)]
