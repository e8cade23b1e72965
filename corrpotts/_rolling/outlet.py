"""The way from a worker into the store, which spares the driver the matrices."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from corrpotts._errors import InputError
from corrpotts._result.commit import store_attrs
from corrpotts._result.cube import Cube
from corrpotts._result.location import Location

TRACKED = ("cluster", "present", "identity", "turnover")  # the driver needs or makes these


@dataclass(frozen=True)
class Outlet:
    location: Location
    writer: str  # the token that this run has put in the store's attributes
    names: tuple[str, ...]  # of the arrays that are ready
    width: int

    def write(self, index: int, variables: dict[str, Any]) -> list[str]:
        """The names of what was written: none if this process cannot write to the run's store.

        The token tells that store from another at the same path on the worker's machine, and stops
        the workers of a killed run once the next has begun.
        """
        with suppress(OSError, ImportError, InputError):
            if (store_attrs(self.location) or {}).get("writer") == self.writer:
                cube, names = Cube(self.location, "r+"), [n for n in self.names if n not in TRACKED]
                # Only the driver may widen an array.
                full = {
                    n for n in names if n in variables and not cube.has_room(n, variables[n].shape)
                }
                names = [n for n in names if n not in full]
                for name in names:
                    cube.write(name, index, variables.get(name), self.width)
                return names
        return []
