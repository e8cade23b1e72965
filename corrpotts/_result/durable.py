"""A Zarr folder whose files survive a power cut. Importing this needs zarr."""

import asyncio
from typing import Any

from zarr.storage import LocalStore

from corrpotts._result.atomic import replacing


class DurableStore(LocalStore):
    """Zarr renames a file without flushing it, so a power cut can leave it empty."""

    def set_sync(self, key: str, value: Any) -> None:
        self._check_writable()
        (self.root / key).parent.mkdir(parents=True, exist_ok=True)
        with replacing(self.root / key) as draft:
            draft.write_bytes(value.as_numpy_array())

    async def set(self, key: str, value: Any) -> None:
        await asyncio.to_thread(self.set_sync, key, value)
