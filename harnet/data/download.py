"""Fetching a public data set once, with progress and a checksum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.progress import DownloadColumn, Progress, TransferSpeedColumn

from harnet.data.cache import cache_folder
from harnet.errors import HarnetError
from harnet.files import atomic_path

TIMEOUT_SECONDS = 20


@dataclass(frozen=True)
class Remote:
    """A published file: what it is called in the cache, where it is, its size in bytes and its SHA-256."""

    name: str
    url: str
    size: int
    sha256: str


class _Meter:
    """The progress bar that pooch expects, drawn by rich. It also ends a download that never would."""

    total = 0

    def __init__(self, progress: Progress, remote: Remote) -> None:
        self.progress, self.limit, self.received = progress, 4 * remote.size + 2**20, 0
        self.task = progress.add_task(remote.name, total=remote.size)

    def update(self, count: int) -> None:
        self.received += count
        if self.received > self.limit:
            raise OSError("the server sends far more than the published size")
        self.progress.update(self.task, completed=self.received)

    def reset(self) -> None:
        self.received = 0

    def close(self) -> None:
        self.progress.stop()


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
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), DownloadColumn(), TransferSpeedColumn())
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(target.with_suffix(".lock")):
            if target.is_file():  # another job fetched it while this one waited
                return target
            for abandoned in target.parent.glob(f".{target.name}.*.partial"):
                abandoned.unlink()
            console.print(f"Downloading {remote.url} to {target}", markup=False, soft_wrap=True)
            with atomic_path(target) as scratch, Progress(*columns, console=console, transient=True) as bar:
                fetch = pooch.HTTPDownloader(_Meter(bar, remote), chunk_size=2**16, timeout=TIMEOUT_SECONDS)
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
