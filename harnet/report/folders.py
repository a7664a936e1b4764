"""Folders of files that are rebuilt from the results every time."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from harnet.files import write_text

LISTING = ".written-by-harnet"


def replace_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Make ``files``, by relative path, all that harnet has in ``folder``. A user's own files stay."""
    listing, root = folder / LISTING, folder.resolve()
    earlier = listing.read_text(encoding="utf-8", errors="replace").splitlines() if listing.exists() else []
    for name in set(earlier) - set(files):
        stale = (root / name).resolve()
        if stale.is_relative_to(root) and stale.is_file():
            stale.unlink()
            with suppress(OSError):  # the first folder that is not empty ends it
                for parent in stale.relative_to(root).parents[:-1]:
                    (root / parent).rmdir()
    # Listed first, so that a kill leaves nothing behind that the next report does not know.
    write_text(listing, "".join(f"{name}\n" for name in files))
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
