"""Finding the files behind a path: folders, globs, archives at any nesting, and compressed files."""

from __future__ import annotations

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from harnet.data.devices import COMPANIONS
from harnet.data.download import refuse_lfs_pointer
from harnet.data.table.findings import Findings
from harnet.data.table.options import as_list
from harnet.errors import HarnetError

MAX_FILES = 200_000
MAX_NESTING = 3
MAX_EXPANSION = 300
FREE_EXPANSION_BYTES = 64 << 20
BLOCK_BYTES = 8 << 20
COMPANION_BYTES = 1 << 16

ARCHIVE = re.compile(r"\.(zip|tar|tgz|tar\.(gz|bz2|xz))$", re.IGNORECASE)
COMPRESSED = re.compile(r"\.(gz|bz2|xz)$", re.IGNORECASE)
CLUTTER = re.compile(r"(^|/)(\.[^/.]|~\$|__MACOSX/|(readme|licen[cs]e)[^/]*$)", re.I)
DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
UNREADABLE = (
    OSError,
    EOFError,
    RuntimeError,
    zipfile.BadZipFile,
    tarfile.TarError,
    zlib.error,
    lzma.LZMAError,
)

PathLike = str | int | os.PathLike[str]


def natural_order(text: str) -> list[tuple[int, str]]:
    """A sort key that puts ``p2`` before ``p10``."""
    parts = re.findall(r"([0-9]{1,18})|([^0-9]+)", text.casefold())
    return [(int(digits) if digits else 10**18, rest) for digits, rest in parts]


def check_expansion(name: str, expanded: int, stored: int) -> None:
    """Refuse what grows far more than recordings ever do."""
    if expanded > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * stored):
        raise HarnetError(
            f"{name} expands to more than {MAX_EXPANSION} times its size, which is the limit. "
            "If you trust it, unpack it yourself and give the result as data.path."
        )


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn a failure to open or unpack into the user's error."""
    try:
        yield
    except UNREADABLE as error:
        raise HarnetError(f"Cannot read {name}: {error}. Check that it is complete and readable.") from error


@dataclass(frozen=True)
class SourceFile:
    """A file. ``name`` is relative to ``data.path``; ``location`` has the folders above it too."""

    name: str
    location: str
    size: int
    opener: Callable[[], IO[bytes]]
    path: Path | None = None
    #: For a member of an archive, the archive's path followed by the member's name.
    address: str = ""
    _position: list[int] = field(default_factory=lambda: [0], compare=False)

    def done(self) -> float:
        """The share of the stored bytes that the latest reading has passed."""
        return min(1.0, self._position[0] / max(1, self.size))

    def open(self) -> IO[bytes]:
        """The stored bytes, for a reader that seeks."""
        return io.BufferedReader(_Tracked(self.opener(), self._position))

    def blocks(self) -> Iterator[bytes]:
        """The content, decompressed."""
        with reading(self.name), self.opener() as stored:
            magic = _first_bytes(stored, self.name)
            unpack = next((opener for mark, opener in DECOMPRESSORS.items() if magic.startswith(mark)), None)
            content = unpack(stored) if unpack else stored
            total = 0
            while block := content.read(BLOCK_BYTES):
                total += len(block)
                check_expansion(self.name, total, stored.tell())
                self._position[0] = stored.tell()
                yield block


class _Tracked(io.RawIOBase):
    """A file that keeps its position where a progress bar can see it."""

    def __init__(self, stored: IO[bytes], position: list[int]) -> None:
        self.stored, self.position = stored, position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return self.stored.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        data = self.stored.read(len(buffer))
        buffer[: len(data)], self.position[0] = data, self.stored.tell()
        return len(data)

    def close(self) -> None:
        self.stored.close()
        super().close()


def _first_bytes(stored: IO[bytes], name: str) -> bytes:
    head = stored.read(64)
    stored.seek(0)
    refuse_lfs_pointer(name, head)
    return head


def _open_bytes(path: Path) -> IO[bytes]:
    return path.open("rb")


def file_source(path: Path, name: str | None = None) -> SourceFile:
    """The source for a file on disk."""
    with reading(str(path)):
        size = path.stat().st_size
    location = name_text(Path(os.path.abspath(path)).as_posix())
    return SourceFile(name_text(name or path.name), location, size, partial(_open_bytes, path), path)


def name_text(name: str) -> str:
    """A file's name as text. One that is not in UTF-8 is taken as Latin-1."""
    return re.sub("[\udc80-\udcff]", lambda found: chr(ord(found[0]) - 0xDC00), name)


def suffix_of(name: str) -> str:
    """A name's extension in lower case, apart from that of its compression."""
    return "".join(re.findall(r"\.[a-z][a-z0-9]{0,7}$", COMPRESSED.sub("", name).lower()))


def _wanted(name: str, suffixes: Sequence[str]) -> bool:
    """An empty suffix stands for a name that has none, and ``*`` for any."""
    return not CLUTTER.search(name) and (
        suffix_of(name) in suffixes or "*" in suffixes or bool(ARCHIVE.search(name))
    )


def files_on_disk(path: PathLike | Sequence[PathLike], suffixes: Sequence[str]) -> list[SourceFile]:
    """The files that ``path`` names. Inside a folder, only archives and those with one of ``suffixes``."""
    found: list[Path] = []
    roots: list[Path] = []
    for entry in as_list(path):
        if entry is None or not str(entry):
            raise HarnetError("data.path is empty. Give a file, folder, glob or archive.")
        text = os.path.expanduser(str(entry))
        literal = os.path.exists(text)
        matches = [text] if literal else glob.glob(text, recursive=True)
        if not matches:
            raise HarnetError(f"Nothing found at data.path={entry}. Give a file, folder, glob or archive.")
        for match in (Path(os.path.abspath(match)) for match in matches):
            roots.append(match if match.is_dir() else match.parent)
            if match.is_dir():
                found += _walk(match, suffixes)
            elif literal or (
                _wanted(match.name, suffixes) if text.endswith("*") else not CLUTTER.search(match.name)
            ):
                found.append(match)
    root = Path(os.path.commonpath(roots)) if roots else Path()
    sources = [file_source(file, file.relative_to(root).as_posix()) for file in dict.fromkeys(found)]
    return sorted(sources, key=lambda source: natural_order(source.name))


def _walk(folder: Path, suffixes: Sequence[str]) -> list[Path]:
    found: list[Path] = []
    visited: set[str] = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(parent)) in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        files = (Path(parent, name) for name in names)
        wanted = (file for file in files if _wanted(file.relative_to(folder).as_posix(), suffixes))
        found += [file for file in wanted if file.suffix or file.is_file()]
        _check_count(str(folder), len(found))
    return found


def _check_count(name: str, count: int) -> None:
    if count > MAX_FILES:
        raise HarnetError(
            f"{name} holds more than {MAX_FILES:,} files, which is the limit. Narrow data.path."
        )


@contextmanager
def unpacked(
    files: Sequence[SourceFile], suffixes: Sequence[str], findings: Findings
) -> Iterator[list[SourceFile]]:
    """``files`` with each archive replaced by its members, which can be read until the block ends."""

    def identity(source: SourceFile) -> tuple[str, int]:
        return PurePosixPath(source.name).name, source.size

    with ExitStack() as stack:
        sources = [file for file in files if not ARCHIVE.search(file.name)]
        loose = {identity(source) for source in sources}
        for file in files:
            if ARCHIVE.search(file.name):
                try:
                    members = _Unpacker(file, suffixes, stack).members(
                        file, f"{file.name}/" * (len(files) > 1)
                    )
                except HarnetError as error:
                    # It is refused when its turn comes, like any other bad file.
                    members = [
                        SourceFile(file.name, file.location, file.size, partial(_refuse, error), file.path)
                    ]
                if members and all(identity(member) in loose for member in members):
                    findings.note("skipped, because its files are also there unpacked.", file.name)
                else:
                    sources += members
        yield sorted(sources, key=lambda source: natural_order(source.name))


def _refuse(error: HarnetError) -> IO[bytes]:
    raise error


def is_companion(source: SourceFile) -> bool:
    """Whether a file only describes the export that it came with."""
    return source.location.endswith(tuple(f"/{name}" for name in COMPANIONS))


def companions_on_disk(files: Sequence[SourceFile]) -> list[SourceFile]:
    """The companions beside ``files``, which count even where only one file was asked for."""
    folders = dict.fromkeys(file.path.parent for file in files if file.path)
    places = (folder / name for folder in folders for name in COMPANIONS)
    return [file_source(place) for place in places if os.path.isfile(place)]


def companion_text(companions: Mapping[str, SourceFile], source: SourceFile, name: str) -> str:
    """The start of the companion ``name`` of a source, among these by location, or an empty string."""
    found = companions.get(f"{source.location.rpartition('/')[0]}/{name}")
    try:
        return next(found.blocks(), b"")[:COMPANION_BYTES].decode("utf-8-sig", "replace") if found else ""
    except HarnetError:
        return ""


class _Unpacker:
    """Opens one archive and those inside it, against one allowance. Members' names never touch the disk."""

    def __init__(self, outermost: SourceFile, suffixes: Sequence[str], stack: ExitStack) -> None:
        self.outermost = outermost
        self.suffixes = suffixes
        self.stack = stack
        self.expanded = 0
        self.count = 0

    def members(self, archive: SourceFile, prefix: str, depth: int = 1) -> list[SourceFile]:
        if depth > MAX_NESTING:
            raise HarnetError(f"{archive.name} is nested more than {MAX_NESTING} archives deep. Unpack it.")
        entries = self._zip if archive.name.lower().endswith(".zip") else self._tar
        sources = []
        with reading(archive.name):
            with archive.opener() as stored:
                _first_bytes(stored, archive.name)
            for name, size, opener in entries(archive):
                member = SourceFile(
                    prefix + name,
                    f"{ARCHIVE.sub('', archive.location)}/{name}",
                    size,
                    opener,
                    address=f"{archive.address or archive.location}/{name}",
                )
                nested = ARCHIVE.search(name)
                sources += self.members(member, f"{member.name}/", depth + 1) if nested else [member]
        return sources

    def _admit(self, name: str, size: int) -> bool:
        self.expanded += size
        self.count += 1
        check_expansion(self.outermost.name, self.expanded, self.outermost.size)
        _check_count(self.outermost.name, self.count)
        return _wanted(name, self.suffixes)

    def _zip(self, archive: SourceFile) -> Iterator[tuple[str, int, Callable[[], IO[bytes]]]]:
        stored = self.stack.enter_context(archive.opener())
        # Seeking inside a compressed member would decompress it again for every file it holds.
        opened = self.stack.enter_context(zipfile.ZipFile(stored if archive.path else self._spool(stored)))
        for entry in opened.infolist():
            name = entry.filename.replace("\\", "/")
            if self._admit(name, entry.file_size) and not entry.is_dir():
                yield name, entry.file_size, partial(opened.open, entry)

    def _tar(self, archive: SourceFile) -> Iterator[tuple[str, int, Callable[[], IO[bytes]]]]:
        folder = Path(self.stack.enter_context(tempfile.TemporaryDirectory(prefix="harnet-")))
        with archive.opener() as stored, tarfile.open(fileobj=stored, mode="r|*") as opened:
            for entry in opened:
                name = name_text(entry.name.removeprefix("./"))
                if self._admit(name, entry.size) and entry.isfile() and (data := opened.extractfile(entry)):
                    copy = folder / str(self.count)
                    with copy.open("wb") as target:
                        target.writelines(iter(partial(data.read, BLOCK_BYTES), b""))
                    yield name, entry.size, partial(_open_bytes, copy)

    def _spool(self, stored: IO[bytes]) -> IO[bytes]:
        copy = self.stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115 (the stack closes it)
        copy.writelines(iter(partial(stored.read, BLOCK_BYTES), b""))
        return copy


def matching(sources: Sequence[SourceFile], globs: Sequence[str]) -> list[SourceFile]:
    """The sources whose names end as one of ``globs`` does, apart from those that a ``!glob`` excludes."""

    def fits(source: SourceFile, patterns: list[str]) -> bool:
        names = (f"/{source.name}".casefold(), COMPRESSED.sub("", f"/{source.name}").casefold())
        return any(fnmatchcase(name, f"*/{pattern.casefold()}") for name in names for pattern in patterns)

    excluded = [str(pattern)[1:] for pattern in globs if str(pattern).startswith("!")]
    included = [str(pattern) for pattern in globs if not str(pattern).startswith("!")] or ["*"]
    return [source for source in sources if fits(source, included) and not fits(source, excluded)]
