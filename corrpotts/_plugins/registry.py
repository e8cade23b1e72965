"""Finding plugins by name. One that is broken is reported and leaves the others working."""

import difflib
import functools
import importlib
import inspect
import json
import threading
from dataclasses import dataclass
from importlib import metadata
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np
import pluggy

from corrpotts._errors import InputError, listed, warn
from corrpotts._plugins import hooks
from corrpotts._plugins.contracts import Mapping, Model, Plugin, Sampler, Undresser
from corrpotts._plugins.fingerprint import fingerprint

P = TypeVar("P", bound=Plugin)

KINDS: dict[str, Any] = {
    "mapping": Mapping,
    "model": Model,
    "sampler": Sampler,
    "undresser": Undresser,
}
HOOKS = {f"{hooks.PROJECT}_{kind}s": kind for kind in KINDS}
BUILT_IN, SCRIPT = "built in", "registered"
NOT_RECORDED = "not recorded"
# Plugins may have taken the name of any later built-in, which then yields and goes by a prefix.
RESERVED = {
    "mapping": ("kendall", "kendall_a", "pearson", "spearman"),
    "model": ("gaussian", "market"),
    "sampler": ("auto", "heatbath", "metropolis"),
    "undresser": ("blocks", "paper", "posterior", "shrinkage"),
}
PREFIX = "corrpotts."


@dataclass(frozen=True)
class Entry:
    kind: str
    plugin: Any
    origin: str


class Registry:
    def __init__(self) -> None:
        self.entries: dict[tuple[str, str], Entry] = {}
        self.problems: list[str] = []
        self._manager = pluggy.PluginManager(hooks.PROJECT)
        self._manager.add_hookspecs(hooks)
        for module in (f"_{kind}s" for kind in KINDS):
            self.add(importlib.import_module(f"corrpotts.{module}"), BUILT_IN)
        # pluggy's own loader would stop at the first import error.
        for point in sorted(metadata.entry_points(group=hooks.PROJECT), key=lambda p: p.name):
            origin = f"{point.dist.name} {point.dist.version}" if point.dist else point.name
            try:
                faults = self.add(point.load(), origin)
            except (Exception, SystemExit) as error:
                faults = [f"it cannot be loaded ({type(error).__name__}: {error})"]
            self.problems += [f"Plugin {point.name!r} from {origin}: {fault}." for fault in faults]

    def add(self, holder: Any, origin: str) -> list[str]:
        """Take the classes from the hooks of a module or object. Returns what was wrong."""
        if self._manager.is_registered(holder):
            self._manager.unregister(holder)
        try:
            self._manager.register(holder)
        except pluggy.PluginValidationError:
            return ["its hooks must take no arguments"]
        callers = self._manager.get_hookcallers(holder) or []
        faults = [] if callers else ["it has no function marked with @corrpotts.hookimpl"]
        for caller in callers:
            if caller.name not in HOOKS:
                nearest = difflib.get_close_matches(caller.name, HOOKS, 1, 0)[0]
                faults.append(f"there is no hook {caller.name}; did you mean {nearest}")
                continue
            others = self._manager.get_plugins() - {holder}
            try:
                answers = self._manager.subset_hook_caller(caller.name, others)()
                classes = [plugin for answer in answers for plugin in answer]
            except Exception as error:
                faults.append(f"{caller.name} did not return a list of classes ({error!r})")
                continue
            faults += filter(None, (self._enter(HOOKS[caller.name], c, origin) for c in classes))
        self._manager.unregister(holder)
        return faults

    def _enter(self, kind: str, plugin: Any, origin: str) -> str | None:
        if not (inspect.isclass(plugin) and issubclass(plugin, KINDS[kind])):
            return f"{plugin!r} is not a subclass of corrpotts.{kind.title()}"
        if lacking := getattr(plugin, "__abstractmethods__", ()):
            return f"{plugin.__name__} does not define {listed(lacking)}"
        name = getattr(plugin, "name", None)
        if not (isinstance(name, str) and name):
            return f"{plugin.__name__} has no name"
        if (kind, name) == ("model", "auto"):
            return "the model name 'auto' is kept for fit"
        held = self.entries.get((kind, name))
        if held and held.plugin is plugin:
            return None
        if held and held.origin == BUILT_IN and name not in RESERVED[kind]:
            self.entries[kind, PREFIX + name] = held
        # A notebook cell that runs again makes a new class of the same name, which replaces it.
        elif held and not (
            held.origin == origin == SCRIPT and held.plugin.__name__ == plugin.__name__
        ):
            return f"the {kind} name {name!r} is taken by {held.plugin.__name__} ({held.origin})"
        self.entries[kind, name] = Entry(kind, plugin, origin)
        return None


_lock = threading.RLock()


@functools.cache
def _load() -> Registry:
    loaded = Registry()
    for problem in loaded.problems:
        warn(problem)
    return loaded


def registry() -> Registry:
    with _lock:
        return _load()


def register(plugin: Any) -> Any:
    """Make a plugin from a script or notebook available by name.

    Parameters
    ----------
    plugin : class, module, object or function
        A subclass of `Mapping`, `Model`, `Sampler` or `Undresser`; a function marked with
        `hookimpl`; or a module or object that holds such functions.

    Returns
    -------
    object
        `plugin`, so that this works as a decorator.

    Examples
    --------
    >>> import corrpotts as cp
    >>> @cp.register
    ... class Flat(cp.Model):
    ...     name = "flat"
    ...     def energy(self, n, c):
    ...         return 0 * n
    """
    holder = plugin
    if inspect.isfunction(plugin):
        holder = _Holder(**{plugin.__name__: plugin})
    for hook, kind in HOOKS.items():
        if inspect.isclass(plugin) and issubclass(plugin, KINDS[kind]):
            holder = _Holder(**{hook: hooks.hookimpl(lambda: [plugin])})
    with _lock:
        faults = registry().add(holder, SCRIPT)
    if faults:
        raise InputError(f"The plugin cannot be registered: {'; '.join(faults)}.")
    return plugin


class _Holder(SimpleNamespace):
    __hash__ = object.__hash__  # type: ignore[assignment]  # pluggy keeps plugins in sets


def resolve(base: type[P] | Any, given: Any, arguments: str = "") -> P:
    """An instance from a name, a class or an instance. `arguments` is as `describe` wrote it."""
    kind = base.__name__.lower()
    if isinstance(given, str):
        entries = registry().entries
        if (kind, given) not in entries:  # a built-in may have yielded its name elsewhere
            given = given.removeprefix(PREFIX)
        if (kind, given) not in entries:
            names = listed(sorted(name for of, name in entries if of == kind), limit=50)
            broken = " ".join(["", *registry().problems])
            raise InputError(f"There is no {kind} {given!r}. The {kind}s are {names}.{broken}")
        given = entries[kind, given].plugin
    if inspect.isclass(given) and issubclass(given, base):
        try:
            args, kwargs = json.loads(arguments) if arguments else ((), {})
            given = given(*args, **kwargs)
        except (TypeError, json.JSONDecodeError) as error:
            raise InputError(
                f"The {kind} {given.__name__} cannot be built ({error}): pass an instance of it."
            ) from error
    if not isinstance(given, base):
        raise InputError(f"A {kind} is a name or a corrpotts.{base.__name__}, not {given!r}.")
    return given


def name_of(plugin: Plugin) -> str:
    """Never a name under which `resolve` would find another class."""
    own, name = type(plugin), getattr(plugin, "name", None)
    kind = next(kind for kind, base in KINDS.items() if isinstance(plugin, base))
    inherited = "name" not in vars(plugin) and "name" not in vars(own)
    if (moved := registry().entries.get((kind, f"{PREFIX}{name}"))) and moved.plugin is own:
        return f"{PREFIX}{name}"
    for candidate in filter(None, [name, own.__name__]):
        held = registry().entries.get((kind, candidate))
        # A notebook cell that runs again, or another process, has an equal class of its own.
        if held and _path(held.plugin) == _path(own):
            return candidate
        if not held and not (inherited and candidate == name):
            return candidate
    return _path(own)


def _path(plugin: type) -> str:
    return f"{plugin.__module__}.{plugin.__qualname__}"


def describe(kind: str, plugin: Plugin) -> dict[str, str]:
    """The attributes by which a result names a plugin and the arguments it was built with."""
    attrs = {kind: name_of(plugin)}
    if any(plugin._arguments):
        try:
            arguments = json.dumps(plugin._arguments, default=np.generic.item, sort_keys=True)
        except (TypeError, ValueError):
            digest = fingerprint(plugin._arguments)
            arguments = f"{NOT_RECORDED}, with SHA-256 {digest}" if digest else NOT_RECORDED
        attrs[f"{kind}_arguments"] = arguments
    return attrs
