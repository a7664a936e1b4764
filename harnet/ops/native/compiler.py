"""The decorator of every Numba kernel, and the cache behind it.

Numba's own cache raises where it finds no folder, a full disk or a damaged file, and does not notice when a
kernel's helpers in another file change. A cache only saves time, so none of that may stop or mislead a run.
"""

from __future__ import annotations

import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from numba import config, njit
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys
from numba.extending import is_jitted

#: The files whose code any kernel may take in.
SHARED = ("lanes.py", "dense.py")


def jit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """``numba.njit`` for a kernel that releases the GIL, divides as NumPy does, and is cached on disk.

    A kernel is compiled when it is first called, so a command pays only for those that it uses.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        usual: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        kernel: Any = njit(**usual, **options)(function)
        kernel._cache = _ForgivingCache(function)
        return kernel

    return decorate


class _DiskCache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        """As Numba's, which first imports all that it would need to compile: half a second a process.

        Finished code links only against Numba's runtime, unless it hashes or uses ``parallel=True``.
        """
        rtsys.initialize(context)
        return self._load_overload(signature, context)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        helpers = filter(is_jitted, self._py_func.__globals__.values())
        files = {Path(helper.py_func.__code__.co_filename) for helper in helpers}
        files |= {Path(__file__).with_name(name) for name in SHARED}
        return (*super()._index_key(signature, codegen), tuple(sorted(map(_digest, files))))


class _ForgivingCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    @cached_property
    def disk(self) -> _DiskCache | NullCache:
        """In the folder that Numba chooses, or else in a temporary one."""
        with suppress(RuntimeError, OSError):
            return _DiskCache(self.function)
        settings: Any = config  # whose names are made at run time
        chosen = settings.CACHE_DIR
        try:
            settings.CACHE_DIR = str(_private_folder())
            return _DiskCache(self.function)
        except (RuntimeError, OSError):
            return NullCache()
        finally:
            settings.CACHE_DIR = chosen

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            found = self.disk.load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            found = None
            with suppress(OSError):
                self.disk.flush()
        if found is None:
            _announce(isinstance(self.disk, _DiskCache))
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            self.disk.save_overload(signature, compiled)


@cache
def _digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


def _private_folder() -> Path:
    """A temporary folder that only this user can write to, since what is cached there gets run."""
    if sys.platform == "win32":  # Each user has a temporary folder there.
        return Path(tempfile.gettempdir(), "harnet-kernels")
    folder = Path(tempfile.gettempdir(), f"harnet-kernels-{os.getuid()}")
    folder.mkdir(0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise PermissionError(folder)
    return folder


@cache
def _announce(kept: bool) -> None:
    later = "Later runs reuse them." if kept else "Set NUMBA_CACHE_DIR to a writable folder to keep them."
    if sys.stderr:
        print(f"Note: Compiling kernels for this CPU, which takes up to a minute. {later}", file=sys.stderr)
