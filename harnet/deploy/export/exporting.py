"""Export a model, and check the exported files against Python."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from harnet.data.dataset import Notice
from harnet.deploy.export import c_check
from harnet.deploy.export.c_check import generated, leading_part
from harnet.deploy.export.c_source import c_sources
from harnet.deploy.export.footprint import Footprint, footprint
from harnet.deploy.model import Model
from harnet.errors import HarnetError, check_choice
from harnet.files import write_text
from harnet.forks import guard_torch
from harnet.outputs import claimed

FORMATS = ("c", "onnx")
PREFIX = "harnet"
#: Float32 may round a near tie the other way. Beyond that, something is wrong.
LEAST_AGREEMENT = 0.999


@dataclass(frozen=True)
class Export:
    """What ``export`` wrote, and how it did.

    Args:
        agreement: The share of the check windows that got Python's label; ``None`` without a C compiler.
        windows: The number of check windows.
        labels: The different labels that Python gave them.
        generated: Whether the check windows were generated, for want of data.
        footprint: The flash and the RAM that the C version needs.
    """

    files: tuple[Path, ...]
    agreement: float | None
    windows: int
    labels: tuple[str, ...]
    generated: bool
    notices: tuple[Notice, ...]
    footprint: Footprint | None = None


def export(
    model: Model,
    out: str | os.PathLike[str],
    data: Any = None,
    *,
    format: str = "c",
    prefix: str = PREFIX,
    **table: Any,
) -> Export:
    """Write a model as C99, or a neural network as ONNX, and compare its labels with Python's.

    Args:
        model: From ``train`` or ``load_model``.
        out: The folder to write to.
        format: ``c`` or ``onnx``.
        data: Recordings for the check, in any form that ``Model.predict`` takes; by default, generated ones.
        prefix: The start of the C files' and functions' names.
        table: Settings of the table reader, when ``data`` is a path.

    Returns:
        The files, their agreement with Python and their footprint.
    """
    if not isinstance(model, Model):
        raise HarnetError(f"export takes a model, not a {type(model).__name__}. harnet.load_model opens one.")
    check_choice("format", format, FORMATS)
    if format != "c" and prefix != PREFIX:
        raise HarnetError(f"prefix names C functions, and format={format} has none. Leave it out.")
    if data is None and table:
        raise HarnetError(f"{', '.join(table)}: the table reader's settings apply only to a path.")
    if model.segments or model.personal:
        kind = (
            "labels segments of any length (window=segments)"
            if model.segments
            else "was adapted to a subject"
        )
        raise HarnetError(
            f"This model {kind}, which cannot be exported. Train one on windows, with all the data."
        )
    if model.detector and format != "c":
        raise HarnetError(f"format={format} holds no event threshold. Export a model with events as C.")
    guard_torch()
    sources = c_sources(model, prefix) if format == "c" else {}
    folder = Path(out).expanduser()
    dataset = generated(model) if data is None else leading_part(model.prepare(data, **table), model)
    windows, notices = model.cut(dataset), list(dataset.notices)
    expected = model.classify(windows)[0]
    with claimed(folder, "export", ()) as outputs:
        agreement: float | None
        if format == "onnx":
            from harnet.deploy.export.onnx import FILE_NAME, export_onnx

            files: tuple[Path, ...] = (folder / FILE_NAME,)
            agreement = export_onnx(model, outputs.staging / FILE_NAME, windows.take(slice(None)))
        else:
            files = tuple(folder / name for name in sources)
            for name, text in sources.items():
                write_text(outputs.staging / name, text)
            agreement = c_check.agreement(
                outputs.staging, prefix, dataset, [model.labels[at] for at in expected]
            )
        for file in files:
            notices += _make_room(file, (outputs.staging / file.name).read_bytes())
        outputs.publish(alone=False)
    if agreement is None:
        notices.append(Notice("No C compiler was found, so the code is unchecked. Install one, or set CC."))
    elif agreement < LEAST_AGREEMENT:
        notices.append(
            Notice(
                f"{1 - agreement:.2%} of the check windows get another label than in Python, where rounding "
                f"explains {1 - LEAST_AGREEMENT:.1%} at most. Check it on more recordings first."
            )
        )
    labels = tuple(model.labels[at] for at in np.unique(expected))
    size = footprint(files[1], files[0]) if format == "c" else None
    return Export(files, agreement, len(windows), labels, data is None, tuple(notices), size)


def _make_room(file: Path, content: bytes) -> list[Notice]:
    """A different file of this name may hold the user's edits. It gets a name that no build compiles."""
    if not file.is_file() or file.read_bytes() == content:
        file.unlink(missing_ok=True)
        return []
    names = (file.with_name(f"{file.name}.{number}.old") for number in range(1, 10**6))
    kept = file.replace(next(name for name in names if not name.exists()))
    return [Notice(f"{file} was there already, and is kept as {kept.name}.", "info")]
