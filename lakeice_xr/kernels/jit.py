"""How kernels are compiled: on first use, with the machine code kept on disk.

The kept code is only a cache. Whatever is wrong with a file or its disk, the kernel is compiled
again. Only entry points are kept, and each has one signature.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, ccallback, serialize

from lakeice_xr.files import write_bytes

#: For a function that only other kernels call.
helper: Any = numba.njit(nogil=True, error_model="numpy")

#: numba notices a change only in a function's own file, and kernels call helpers in other files.
_SOURCES = hashlib.sha256(
    b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py"))))
).hexdigest()


class _CheckedFiles:
    """Takes the place of numba's index and data files, which it trusts and shares between CPUs.

    Each file is named for all that its code depends on, and starts with a checksum, since damaged
    machine code would crash the process or compute nonsense.
    """

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        self._stem = Path(folder, function.__module__.rpartition(".")[2] + function.__name__)

    def _path(self, key: Any) -> Path:
        made_by = repr([key, _SOURCES, numba.__version__, sys.version]).encode()
        return Path(f"{self._stem}-{hashlib.sha256(made_by).hexdigest()[:16]}.nbc")

    def load(self, key: Any) -> Any:
        stored = (path := self._path(key)).read_bytes()
        return pickle.loads(stored[32:]) if stored[:32] == _checksum(path, stored[32:]) else None

    def save(self, key: Any, data: Any) -> None:
        path, pickled = self._path(key), serialize.dumps(data)
        write_bytes(path, _checksum(path, pickled) + pickled)


def _checksum(path: Path, pickled: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + pickled).digest()


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self.cache_path, function)

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def _with_cache(compiled: Any, function: Callable[..., Any]) -> Any:
    with suppress(RuntimeError, OSError):  # no folder is writable
        compiled._cache = _Cache(function)
    return compiled


def kernel(function: Callable[..., Any], signature: Any = None) -> Any:
    """Compile an entry point. Callers must always pass it the same types, or give a `signature`."""
    compiled = _with_cache(helper(function), function)
    if signature is not None:
        compiled.compile(signature)
        compiled.disable_compile()
    return compiled


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a function that a gufunc can call through a C pointer, and return that pointer."""
    types = signature.args, signature.return_type
    compiled = ccallback.CFunc(function, types, {}, {"error_model": "numpy"})
    _with_cache(compiled, function).compile()
    return compiled.ctypes
