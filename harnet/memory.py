"""Arrays that live in files, so that memory does not grow with the data, and the machine's limits."""

from __future__ import annotations

import mmap
import os
import shutil
import tempfile
import threading
import time
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from harnet.errors import HarnetError

#: Smaller arrays stay in memory.
LARGE_BYTES = 16 << 20
RELEASE_SECONDS = 0.1

_mapped: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()
_releaser: threading.Thread | None = None


def cache_folder() -> Path:
    """``HARNET_CACHE``, or else ``harnet`` in the user's cache folder."""
    if os.environ.get("HARNET_CACHE"):
        return Path(os.environ["HARNET_CACHE"]).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "harnet"


def mapped(file: IO[bytes], writable: bool = False) -> np.ndarray:
    """A file's bytes. Pages that were used are given back to the system, which keeps them while it can."""
    global _releaser
    if len(_mapped) == 500:  # each holds its file open
        with suppress(ImportError, ValueError, OSError):
            import resource

            resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_WRITE if writable else mmap.ACCESS_READ)
    _mapped.add(pages)
    if hasattr(mmap, "MADV_DONTNEED") and not (_releaser and _releaser.is_alive()):
        _releaser = threading.Thread(target=_release, daemon=True)
        _releaser.start()
    return np.frombuffer(pages, np.uint8)


def _release() -> None:
    while True:
        time.sleep(RELEASE_SECONDS)
        with suppress(RuntimeError, ValueError, OSError):  # another thread maps or closes a file meanwhile
            for pages in list(_mapped):
                pages.madvise(mmap.MADV_DONTNEED)
        pages = None  # type: ignore[assignment]


def scratch_array(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An array in a file without a name, which goes when the array does."""
    size, folder = int(np.prod(shape)) * np.dtype(dtype).itemsize, cache_folder()
    folder.mkdir(parents=True, exist_ok=True)
    if size > (free := shutil.disk_usage(folder).free):
        raise HarnetError(
            f"{size / 1e9:,.1f} GB must be kept in {folder}, which has {free / 1e9:,.1f} GB free. "
            "HARNET_CACHE moves that folder."
        )
    with tempfile.TemporaryFile(dir=folder) as file:
        file.truncate(size)
        return mapped(file, writable=True).view(dtype).reshape(shape)


def _mapping(array: np.ndarray) -> mmap.mmap | None:
    base: Any = array
    while isinstance(base, np.ndarray | memoryview):
        base = base.base if isinstance(base, np.ndarray) else base.obj
    return base if isinstance(base, mmap.mmap) else None


def sampled(array: np.ndarray, rows: slice | np.ndarray) -> np.ndarray:
    """A copy of scattered rows. They touch most pages of a mapped file, so those are given back at once."""
    copy = np.array(array[rows])
    if (pages := _mapping(array)) is not None and hasattr(mmap, "MADV_DONTNEED"):
        pages.madvise(mmap.MADV_DONTNEED)
    return copy


def derived(array: np.ndarray, source: np.ndarray) -> np.ndarray:
    """``array``, in a file if the ``source`` that it was made from lives in one."""
    if _mapping(source) is None or array.nbytes < LARGE_BYTES // 16:
        return array
    stored = scratch_array(array.shape, array.dtype)
    stored[...] = array
    return stored


def available_bytes() -> float:
    """The machine's memory, or the lower limit of a container or a Slurm job. Infinite if unknown."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_MEM_PER_NODE"]) * 2**20)
    return min(limits)


def available_cores() -> int:
    """The cores that this process may use, which under a scheduler are fewer than the machine has."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, int(os.environ.get("SLURM_CPUS_PER_TASK", cores)))
