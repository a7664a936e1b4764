"""The one way in which a command writes its results: into a locked folder, together, and over nothing else.

A folder's ledger holds a checksum of each file that a kind of command wrote there. Only such a file is ever
replaced or removed, and one that was edited since is kept under another name.
"""

from __future__ import annotations

import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import xxhash
from filelock import FileLock, Timeout

from harnet.errors import HarnetError
from harnet.files import write_text

LEDGER, LOCK, STAGING = ".harnet-files.json", ".harnet-lock", ".harnet-new-"


class Outputs:
    """Files go into ``staging`` first, and ``publish`` moves them into the folder.

    Attributes:
        remarks: A sentence for each file that had to take another name.
    """

    def __init__(self, folder: Path, kind: str, usual: Sequence[str]) -> None:
        self.folder, self.kind = folder, kind
        self.remarks: list[str] = []
        self._ledger: dict[str, dict[str, str]] = {}
        with suppress(OSError, ValueError, TypeError, AttributeError):
            stored = json.loads((folder / LEDGER).read_text("utf-8"))
            self._ledger = {key: dict(own) for key, own in stored.items()}
        if kind not in self._ledger and all((folder / name).is_file() for name in usual):
            self._ledger[kind] = dict.fromkeys(usual, "")  # an earlier release kept no ledger
        inside = {name: stamp for name, stamp in self._ledger.get(kind, {}).items() if _is_inside(name)}
        self._own = self._ledger[kind] = inside
        if taken := [name for name in usual if name not in self._own and os.path.lexists(folder / name)]:
            raise HarnetError(
                f"{folder / taken[0]} was not written by harnet {kind}, which would replace it. "
                "Give another folder with out=."
            )
        self.staging = Path(tempfile.mkdtemp(prefix=STAGING, dir=folder))

    def publish(
        self, precious: Collection[str] = (), edited_stay: Collection[str] = (), alone: bool = True
    ) -> list[str]:
        """Replace the earlier results by the staged files.

        Args:
            precious: Names whose earlier files are always kept, under one number, whoever wrote them.
            edited_stay: Names whose edited file keeps its place, while the new one takes another name.
            alone: ``False`` leaves earlier results of other names as they are.

        Returns:
            The new files' names.
        """
        new = sorted(
            file.relative_to(self.staging).as_posix() for file in self.staging.rglob("*") if file.is_file()
        )
        earlier = [name for name in dict.fromkeys([*precious, *self._own]) if (self.folder / name).is_file()]
        earlier = [name for name in earlier if alone or name in new]
        edited = [name for name in earlier if _checksum(self.folder / name) != self._own.get(name)]
        staying = {name: self._own[name] for name in edited if name in edited_stay}
        kept = [name for name in earlier if (name in edited or name in precious) and name not in staying]
        for name, aside in zip(kept, self._free(kept, "old"), strict=True):
            shutil.copy2(self.folder / name, self.folder / aside)
            self.remarks.append(f"The earlier {name} is kept as {self.folder / aside}.")
        replaced, written = set(earlier) - staying.keys(), {}
        for name in new:
            target = name
            if name not in replaced and os.path.lexists(self.folder / name):
                (target,) = self._free([name], "new")
                self.remarks.append(f"{self.folder / name} is yours and stays. The new one is {target}.")
            (self.folder / target).parent.mkdir(parents=True, exist_ok=True)
            written[target] = _checksum(self.staging / name)
            (self.staging / name).replace(self.folder / target)
        for name in replaced - written.keys():  # it would pass for a part of these results
            (self.folder / name).unlink()
        self._own = self._ledger[self.kind] = staying | written
        write_text(self.folder / LEDGER, json.dumps(self._ledger, indent=1))
        return list(written)

    def _free(self, names: Sequence[str], word: str) -> list[str]:
        options = (
            [Path(n).with_stem(f"{Path(n).stem}.{word}{number}") for n in names] for number in count(1)
        )
        free = next(own for own in options if not any(os.path.lexists(self.folder / name) for name in own))
        return [name.as_posix() for name in free]


@contextmanager
def claimed(folder: Path, kind: str, usual: Sequence[str]) -> Iterator[Outputs]:
    """Make sure, before any work, that a folder can take a command's results, and hold it meanwhile.

    Args:
        folder: It is made if need be, and removed again if nothing is published.
        kind: The command, such as ``predict``.
        usual: The files that it always writes.

    Yields:
        The place to write to.
    """
    made = [place for place in (folder, *folder.parents) if not os.path.lexists(place)]
    lock = FileLock(folder / LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise HarnetError(
            f"Another harnet command is writing to {folder}. Wait, or give another out=."
        ) from None
    except OSError as error:
        raise HarnetError(
            f"Cannot write to {folder}: {error.strerror or error}. Give another out=."
        ) from error
    try:
        yield Outputs(folder, kind, usual)
    finally:
        for staging in folder.glob(f"{STAGING}*"):  # with those of commands that were killed
            shutil.rmtree(staging, ignore_errors=True)
        with suppress(OSError):
            (folder / LOCK).unlink()
        lock.release()
        for place in made:
            with suppress(OSError):
                place.rmdir()


def _checksum(file: Path) -> str:
    digest = xxhash.xxh3_64()
    with file.open("rb") as opened:
        while block := opened.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def _is_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts
