"""``data.reader``: the user's function from a path to a data frame."""

from __future__ import annotations

import os
import pkgutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

import polars as pl

from harnet.data.frames import as_frame
from harnet.data.table.files.sources import SourceFile
from harnet.errors import HarnetError

REMEDY = "For any other format, data.reader=my_module.read takes a function from a path to a data frame."


def function_of(reader: str | Callable[[Path], Any]) -> Callable[[Path], Any]:
    """The function itself, or the one with this dotted name. The current folder is searched too."""
    if callable(reader):
        return reader
    sys.path.append(here := os.getcwd())
    try:
        function = pkgutil.resolve_name(reader)
    except (ImportError, AttributeError, ValueError) as error:
        raise HarnetError(f"Cannot import data.reader={reader}: {error}. {REMEDY}") from error
    finally:
        sys.path.remove(here)
    if not callable(function):
        raise HarnetError(f"data.reader={reader} is no function. {REMEDY}")
    return function


def read_with(reader: str | Callable[[Path], Any], source: SourceFile) -> pl.DataFrame:
    """What the function makes of a file. A member of an archive is given to it as a temporary copy."""
    function = function_of(reader)
    with tempfile.TemporaryDirectory(prefix="harnet-") as folder:
        path = source.path or Path(folder, PurePosixPath(source.name).name)
        if not source.path:
            path.write_bytes(b"".join(source.blocks()))
        try:
            result = function(path)
        except Exception as error:
            raise HarnetError(
                f"data.reader failed on {source.name}: {type(error).__name__}: {error}. "
                "data.files chooses the files that it is given."
            ) from error
    if (frame := as_frame(result)) is None:
        raise HarnetError(f"data.reader gave a {type(result).__name__} for {source.name}, not a data frame.")
    return frame
