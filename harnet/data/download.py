"""Fetching a public data set once, with progress and a checksum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from harnet.errors import HarnetError
from harnet.files import atomic_path
from harnet.memory import cache_folder
from harnet.terminal import notice_console, print_line, progress_bar

TIMEOUT_SECONDS = 20


@dataclass(frozen=True)
class Remote:
    """A published file: what it is called in the cache, where it is, its size in bytes and its SHA-256."""

    name: str
    url: str
    size: int
    sha256: str


class _Meter:
    """The progress bar that pooch expects. It also ends a download that never would."""

    total = 0

    def __init__(self, show: Callable[[float, float], None], size: int) -> None:
        self.show, self.size, self.received = show, size, 0

    def update(self, count: int) -> None:
        self.received += count
        if self.received > 4 * self.size + 2**20:
            raise OSError("the server sends far more than the published size")
        self.show(self.received / 1e6, self.size / 1e6)

    def reset(self) -> None:
        self.received = 0

    def close(self) -> None:
        """The bar ends with its ``with`` block."""


def download(remote: Remote, same_content: Callable[[Path], bool]) -> Path:
    """The file in the cache, fetched first if it is not there. Only a verified file is kept.

    Args:
        same_content: Asked when the checksum differs, since a server may repack the same files.
    """
    target = cache_folder() / "downloads" / remote.name
    if target.is_file():
        return target

    import pooch
    from filelock import FileLock

    remedy = f"Get {remote.url} and pass the zip, or the folder unpacked from it, as data.path=PATH."
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(target.with_suffix(".lock")):
            if target.is_file():  # another job fetched it while this one waited
                return target
            for abandoned in target.parent.glob(f".{target.name}.*.partial"):
                abandoned.unlink()
            print_line(notice_console(), f"Downloading {remote.url} to {target}")
            with atomic_path(target) as scratch, progress_bar(remote.name, "MB") as show:
                fetch = pooch.HTTPDownloader(
                    _Meter(show, remote.size), chunk_size=2**16, timeout=TIMEOUT_SECONDS
                )
                fetch(remote.url, str(scratch), None)
                if pooch.file_hash(str(scratch)) != remote.sha256 and not same_content(scratch):
                    raise HarnetError(
                        f"The download of {remote.name} is not the published data: its checksum and its "
                        f"contents both differ, so it was deleted. {remedy}"
                    )
    except OSError as error:  # which the errors of requests are, too
        raise HarnetError(f"Could not download {remote.name}: {_cause(error, target)}. {remedy}") from error
    return target


def refuse_lfs_pointer(name: str, head: bytes) -> None:
    """Refuse the few lines that a clone made without Git LFS has in place of a file."""
    if head.startswith(b"version https://git-lfs"):
        raise HarnetError(
            f"{name} is a Git LFS pointer, not the data itself. Run 'git lfs pull' in its repository, or "
            "download the file from the repository's web page."
        )


def _cause(error: OSError, target: Path) -> str:
    if getattr(error, "response", None) is not None:
        return f"the server answered with status {error.response.status_code}"  # type: ignore[attr-defined]
    if hasattr(error, "request"):
        return "the connection failed or broke off (is this machine offline?)"
    if error.errno:
        return f"{error.strerror} in {target.parent} (HARNET_CACHE moves the cache)"
    return str(error)
