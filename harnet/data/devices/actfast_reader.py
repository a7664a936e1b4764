"""Native files that the actfast library reads, handed to it in pieces so that memory stays bounded."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from harnet.data.devices.base import NativeFile, axes
from harnet.errors import HarnetError

PIECE_BYTES = 2 << 20


def read_pieces(
    file: NativeFile, pieces: Iterable[bytes], rate: float, page: int | None = None
) -> Iterator[dict[str, np.ndarray]]:
    """The samples of ``pieces``, each of which is a file in itself, with a stamp for every
    ``page`` of them.
    """
    import actfast

    with tempfile.TemporaryDirectory(prefix="harnet-") as folder:
        path = Path(folder, "piece")
        for piece in pieces:
            path.write_bytes(piece)
            try:
                read = actfast.read(path, lenient=True)
            except (KeyboardInterrupt, SystemExit):
                raise
            except BaseException as error:  # A panic in Rust is no Exception.
                raise HarnetError(f"Cannot read {file.name}: {error}. Download it again.") from error
            if read["warnings"]:
                file.warn("damaged parts are left out, as gaps.")
            series = read["timeseries"].get("high_frequency")
            if series and len(series["datetime"]):
                columns = {
                    "time (s)": _evened(series["datetime"], rate, page),
                    **axes("acc", series["acceleration"]),
                }
                yield columns | (axes("gyro", series["gyroscope"]) if "gyroscope" in series else {})


def _evened(nanoseconds: np.ndarray, rate: float, page: int | None) -> np.ndarray:
    """Seconds. Only a block's start is measured, so its samples are spread from there to the next block's."""
    starts = np.flatnonzero(np.append(True, np.abs(np.diff(nanoseconds) * (rate / 1e9) - 1) > 1e-4))
    starts = np.arange(0, len(nanoseconds), page) if page else starts
    counts = np.diff(starts, append=len(nanoseconds))
    steps = np.append(np.diff(nanoseconds[starts]) / counts[:-1] / 1e9, np.inf)
    sound = np.abs(steps * rate - 1) < (0.05 if page else 0.1)
    usual = np.median(steps[sound]) if sound.any() else 1 / rate
    steps = np.where(sound, steps, np.where(counts <= 300, usual, 1 / rate))
    within = np.arange(len(nanoseconds)) - np.repeat(starts, counts)
    return np.repeat(nanoseconds[starts] / 1e9, counts) + within * np.repeat(steps, counts)
