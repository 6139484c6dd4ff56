"""numba's cache files, made safe to trust.

numba runs whatever a data file holds, raises on a file that it cannot unpickle or write, and takes no lock: two
processes that compile one kernel for different types may give their data files the same name. Here each data file
ends in a checksum of its code and of what it was compiled for, and any fault only means compiling again.
"""

import hashlib
import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

_MARK = b"\0checked"
_CHECKSUM_BYTES = 16


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Raises `RuntimeError` if there is no folder that it can write to."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Unlike numba's own, it does not import what compiling needs, which takes longer than all the loading."""
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except Exception:  # Unpickling damaged bytes can raise anything.
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # As on a full disk. The kernel works all the same.
            super().save_overload(signature, compiled)


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """numba holds its compiler's lock while it loads or saves, so `_key` is that of the file in hand."""

    def load(self, key: Any) -> Any:
        self._key = key
        return super().load(key)

    def save(self, key: Any, data: Any) -> None:
        self._key = key
        super().save(key, data)

    def _load_index(self) -> Any:
        try:
            index = super()._load_index()
            return {key: name for key, name in index.items() if name in map(self._data_name, range(len(index) + 1))}
        except Exception:
            return {}

    def _load_data(self, name: str) -> Any:
        data, marked, checksum = Path(self._data_path(name)).read_bytes().rpartition(_MARK)
        if not marked:  # numba alone wrote it, or its end is lost, and then so is the pickle's.
            return pickle.loads(checksum)
        return pickle.loads(data) if checksum == self._checksum(data) else None

    def _save_data(self, name: str, value: Any) -> None:
        data = self._dump(value)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(data + _MARK + self._checksum(data))

    def _checksum(self, data: bytes) -> bytes:
        return hashlib.sha256(repr((numba.__version__, self._key)).encode() + data).digest()[:_CHECKSUM_BYTES]
