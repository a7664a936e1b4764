"""Data sets from arrays and data frames that are already in memory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from harnet.data.dataset import Channel, Dataset, Notice
from harnet.data.frames import as_frame, as_series, has_names
from harnet.data.table.assembly import Assembly
from harnet.data.table.files.formats import frame_table
from harnet.data.table.findings import Findings
from harnet.data.table.names import signal_named
from harnet.data.table.options import TableOptions
from harnet.data.table.reader import checked
from harnet.data.table.schema.columns import find_layout
from harnet.data.table.schema.patterns import PathFacts
from harnet.data.windows import MIN_SAMPLES
from harnet.errors import HarnetError
from harnet.forks import uses_polars

FILE_SETTINGS = (
    *("files", "pattern", "header", "separator", "encoding", "sheet"),
    *("label_table", "label_columns", "label_clock"),
)
#: An axis is plainly time if its neighbours differ by less than this share of what the other's do.
SMOOTHER = 0.8
MOST_USUAL_CHANNELS = 12


@uses_polars
def from_frame(frame: Any, **settings: Any) -> Dataset:
    """Make a data set from a table in memory.

    Args:
        frame: A Polars or pandas frame, or another table with named columns and one sample a row. A pandas
            index counts as a column if it has a name or holds times.
        settings: Those of ``data=table``, apart from the ones about files.

    Returns:
        The recordings, read as a file with these columns would be.
    """
    options = TableOptions.of(settings)
    for key in FILE_SETTINGS:
        if getattr(options, key) is not None:
            raise HarnetError(f"{key} is a setting for files, and does not apply to data in memory.")
    name = options.name or "frame"
    findings = Findings(options.strict)
    findings.position = "row"
    if (named := as_frame(frame)) is None:
        raise HarnetError(f"from_frame needs a Polars or pandas DataFrame, not {type(frame).__name__}.")
    table = frame_table(named, name)
    assembly = Assembly(options, findings)
    assembly.add(table, find_layout(table, options, findings), PathFacts({}))
    return checked(assembly.finish(name))


def from_arrays(
    signal: ArrayLike,
    *,
    rate: float | None = None,
    labels: ArrayLike | None = None,
    subjects: ArrayLike | None = None,
    channels: Sequence[str | Channel] | None = None,
    times: ArrayLike | None = None,
    name: str = "arrays",
    **settings: Any,
) -> Dataset:
    """A data set from ``signal[time, channel]``, or from ready windows ``signal[window, channel, time]``.

    A signal with named columns, such as a data frame, is read by those names.

    Args:
        signal: The samples.
        rate: In Hz.
        times: Each sample's time, as seconds or ``datetime64``, instead of ``rate``.
        labels: One for each sample or window, or one for all.
        subjects: Likewise.
        name: The data set's name in results.
        channels: Names such as ``"left_wrist_acc_x"``, or ``Channel`` objects. Three unnamed channels are
            taken as acc, and six as acc then gyro.
        settings: Others of ``read_table``, such as ``physical_units`` or ``unlabelled``.

    Returns:
        The recordings. A change of subject starts a new one.

    Examples:
        >>> signal = np.random.default_rng(0).normal(size=(1000, 3))
        >>> harnet.from_arrays(signal, rate=50, labels=np.repeat(["sit", "walk"], 500)).classes
        ('sit', 'walk')
    """
    given = {"label": labels, "subject": subjects, "time": times}
    settings |= {"name": name, "rate": rate}
    if isinstance(channels, str):
        raise HarnetError(f"channels must list a name for each channel, as in channels=[{channels!r}].")
    table = as_frame(signal)
    if table is not None and has_names(table) and (named := _from_named(table, channels, given, settings)):
        return named
    values = _as_signal(signal if table is None else table.to_numpy())
    doubts = _check_axes(values, None if channels is None else len(channels))
    count, width = values.shape[:2]
    if channels is not None and len(channels) != width:
        raise HarnetError(
            f"channels must list a name for each of the {width} channels of a signal {values.shape}."
        )
    if rate is None and times is None:
        raise HarnetError("from_arrays needs the sampling rate in Hz, as in rate=50.")
    columns, roles = _columns(given, count)
    length = values.shape[2] if values.ndim == 3 else None
    if length is not None:
        if times is not None or not np.isfinite(values).all():
            raise HarnetError("Ready windows need a rate rather than times, and no NaN or infinite value.")
        columns["recording"] = pl.Series(np.arange(count))
        columns = {
            role: column.gather(np.repeat(np.arange(count), length)) for role, column in columns.items()
        }
        values = values.transpose(0, 2, 1).reshape(-1, width)
        roles |= {"recording": "recording", "zeros": "keep"}  # a padded window keeps its length
    numbers = range(1, width + 1)
    frame = pl.DataFrame({f"channel {number}": values[:, number - 1] for number in numbers} | columns)
    usual = (
        [f"{modality}_{axis}" for modality in ("acc", "gyro") for axis in "xyz"] if width in (3, 6) else []
    )
    chosen = dict(zip_longest(numbers, usual if channels is None else channels))
    absent = dict.fromkeys((*given, "recording"), "none")
    dataset = from_frame(frame, channels=chosen, **(absent | roles | settings))
    titles = table.columns if table is not None and has_names(table) else channels or ()
    headers = {f"channel {n}": t if isinstance(t, str) else t.name for n, t in enumerate(titles, 1)}
    return replace(
        dataset,
        columns={channel: headers[made_up] for channel, made_up in dataset.columns.items() if headers},
        notices=(*doubts, *dataset.notices),
        segment_samples=len(dataset.recordings[0].signal) if length else None,
    )


def _as_signal(signal: ArrayLike) -> np.ndarray:
    try:
        values = np.asarray(signal, dtype=np.float32)
    except (TypeError, ValueError) as error:
        raise HarnetError(f"The signal must be a rectangular array of numbers: {error}") from error
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim not in (2, 3) or not values.size:
        raise HarnetError(
            f"The signal must be [time, channel] or [window, channel, time], not {values.shape}."
        )
    return values


def _check_axes(values: np.ndarray, named: int | None) -> list[Notice]:
    """Refuse a signal whose axes of time and channels have changed places, or warn if they may have.

    Args:
        named: How many channels were named.
    """
    width, length = values.shape[1], values.shape[0 if values.ndim == 2 else 2]
    wanted = "[time, channel]" if values.ndim == 2 else "[window, channel, time]"
    remedy = "signal.T" if values.ndim == 2 else "signal.transpose(0, 2, 1)"
    if named is not None and (named == width) != (named == length):
        wrong, doubtful = named == length, False
    elif values.ndim == 2:
        wrong, doubtful = width > max(2 * length, 64), False
    else:
        across, along = _jumps(values, 1), _jumps(values, 2)
        wide, unclear = width > length, not along < SMOOTHER * across
        few = length < MIN_SAMPLES or (unclear and length <= MOST_USUAL_CHANNELS)
        wrong = wide and (few or across < SMOOTHER * along or width > max(2 * length, 64))
        doubtful = (wide and unclear) or (width > MOST_USUAL_CHANNELS and across < SMOOTHER * along)
    if wrong:
        raise HarnetError(
            f"A signal {values.shape} would be {width} channels of {length} samples, as it must be {wanted}. "
            f"Transpose it with {remedy}, or if that is right, name its {width} channels with channels=."
        )
    message = (
        f"The signal {values.shape} is taken as {wanted}, with {width} channels of {length} samples, though "
        f"its values do not look so. If time is its second axis, give {remedy}."
    )
    return [Notice(message)] * doubtful


def _jumps(windows: np.ndarray, axis: int) -> float:
    """How far neighbours along an axis lie apart. Along time they are close."""
    some = windows[:: max(1, len(windows) // 200)]
    return float(np.abs(np.diff(some, axis=axis)).mean()) if some.shape[axis] > 1 else np.inf


def _per_row(role: str, given: ArrayLike, count: int) -> pl.Series:
    values = np.asarray(given)
    values = np.repeat(values, count) if values.ndim == 0 else values
    if values.shape != (count,):
        raise HarnetError(
            f"{role}s must have shape ({count},) like the signal's first axis, not {values.shape}."
        )
    return as_series(values)


def _from_named(
    frame: pl.DataFrame,
    channels: Sequence[str | Channel] | None,
    given: dict[str, Any],
    settings: dict[str, Any],
) -> Dataset | None:
    """The data set in a table whose names say what its columns are; ``None`` if only their order can."""
    listed = [channel if isinstance(channel, str) else channel.name for channel in channels or ()]
    if channels is not None and set(listed) <= set(frame.columns):
        settings = {
            "channels": {n: None if c == n else c for n, c in zip(listed, channels, strict=True)}
        } | settings
    elif channels is not None:
        _refuse_contradiction(frame.columns, listed)
        return None
    elif not any(signal_named(name).axis or signal_named(name).modality for name in frame.columns):
        return None
    columns, roles = _columns(given, len(frame))
    # A column of the frame that is called like one of these must not take its place.
    own = {role: f"given {role}" for role in columns}
    frame = frame.with_columns(**{own[role]: column for role, column in columns.items()})
    return from_frame(frame, **(roles | own | settings))


def _refuse_contradiction(columns: Sequence[str], listed: Sequence[str]) -> None:
    """``channels`` may rename columns by position, but not call one what another is."""
    meanings = [(said.site, said.modality, said.axis) for said in map(signal_named, columns)]
    for place, (column, name) in enumerate(zip(columns, listed, strict=False)):
        said = signal_named(name)
        if said.axis and (said.site, said.modality, said.axis) in meanings[:place] + meanings[place + 1 :]:
            raise HarnetError(
                f"channels calls the column '{column}' {name}, and another column's name says it is that. "
                "Leave channels out to go by the names, or give the values alone to go by position."
            )


def _columns(given: dict[str, Any], count: int) -> tuple[dict[str, pl.Series], dict[str, Any]]:
    """The labels, subjects and times as columns, and the reader's settings that name them."""
    columns = {role: _per_row(role, values, count) for role, values in given.items() if values is not None}
    roles: dict[str, Any] = {role: role for role in columns}
    if "time" in columns and columns["time"].dtype.is_numeric():
        roles["time_unit"] = "s"
    return columns, roles
