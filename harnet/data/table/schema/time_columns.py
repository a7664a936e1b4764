"""Choose the time column, or one for each sensor."""

from __future__ import annotations

import numpy as np

from harnet.data.table import names
from harnet.data.table.files.raw_table import RawTable, read_numbers
from harnet.data.table.options import TableOptions
from harnet.data.table.schema.dates import DateReader
from harnet.data.table.schema.layout import Layout, time_cells
from harnet.errors import HarnetError


def dates_in(table: RawTable, layout: Layout, options: TableOptions, columns: list[int]) -> DateReader:
    """A reader for these columns as dates, whether or not they hold any."""
    cells = time_cells(table.first.frame.head(20_000), columns).drop_nulls().head(1000)
    return DateReader(cells, options.time_format, layout.export.timing.day_first)


def choose_time(table: RawTable, layout: Layout, options: TableOptions, columns: list[int]) -> None:
    """Of several clocks, the finest that runs forward, and an absolute one before an elapsed one."""
    readers = {
        column: reader
        for column in columns
        if (reader := dates_in(table, layout, options, [column])).readable
    }
    samples = {c: reader.settle(reader.read(table.sample(c))) for c, reader in readers.items()}
    if options.time_unit and any(table.numbers(column) is not None for column in columns):
        samples = {}
    for column in () if options.time_format else columns:
        if column not in readers and (values := table.numbers(column)) is not None:
            samples[column] = values
    if not samples:
        if columns:
            example = next(iter(table.sample(columns[0])), "")
            raise HarnetError(
                f"{table.name}: cannot read '{str(example)[:40]}' in column '{table.title(columns[0])}' "
                "as a time. Give data.time_format in strftime codes, another data.time, or "
                "data.time=none with data.rate."
            )
        return

    def merit(column: int) -> tuple[float, float, bool]:
        values = samples[column][np.isfinite(samples[column])]
        forward = (np.diff(values) >= 0).mean() if len(values) > 1 and np.ptp(values) else 0
        return (
            round(forward, 2),
            round(len(np.unique(values)) / len(table.sample(column)), 1),
            values.max() > 9e8,
        )

    best = max(samples, key=merit)
    _check_clocks_agree(table, [c for c in samples if merit(c)[:2] == merit(best)[:2]], samples)
    layout.time, layout.dates = [best], readers.get(best)
    if layout.dates and layout.dates.clock_only:
        days = [column for column in readers if not readers[column].clock_only]
        if days and (joined := dates_in(table, layout, options, [days[0], best])).readable:
            layout.time, layout.dates = [days[0], best], joined
    layout.roles |= dict.fromkeys(layout.time, "time")


def _check_clocks_agree(table: RawTable, columns: list[int], samples: dict[int, np.ndarray]) -> None:
    clocks = (samples[column][np.isfinite(samples[column])] for column in columns)
    steps = [np.median(np.diff(clock)) for clock in clocks if len(clock) > 2]
    scales = np.log10([step for step in steps if step > 0]) / 3
    if len(scales) > 1 and np.abs((scales - scales[0] + 0.5) % 1 - 0.5).max() > 0.05:
        choices = " or ".join(table.setting("time", column) for column in columns)
        raise HarnetError(f"{table.name} has time columns that run at different rates. Give {choices}.")


def choose_own_clocks(table: RawTable, layout: Layout, options: TableOptions, columns: list[int]) -> bool:
    """Take the sensors' own clocks, if each has one. They time a sample better than the logger's does."""
    numeric = [
        c for c in columns if (values := table.numbers(c)) is not None and len(values) and np.ptp(values)
    ]
    named = [(names.modality_in(names.words(table.title(column))), column) for column in numeric]
    by_modality = {modality: column for modality, column in named if modality}
    own = {}
    for column, signal in layout.signals.items():
        clock = layout.export.timing.own.get(
            column, None if signal.site else by_modality.get(signal.modality)
        )
        if clock not in numeric or options.time_format:
            return False
        own[column] = clock
    if not layout.export.timing.own and len(by_modality) < sum(bool(modality) for modality, _ in named):
        return False
    clocks = list(dict.fromkeys(own.values()))
    layout.time, layout.own_clocks = clocks[:1], own
    layout.roles |= dict.fromkeys(clocks, "time")
    for column in columns:
        if (reader := dates_in(table, layout, options, [column])).readable and len(reader.readings) == 1:
            rows = table.first.frame.head(200)
            wall, offsets = reader.read_with_offsets(rows.to_series(column))
            lead = wall[:, 0] - read_numbers([rows.to_series(clocks[0])], options.decimal, table)[0]
            if np.isfinite(lead).any() and names.split_unit(table.title(clocks[0]))[1] == "s":
                layout.epoch = round(float(np.nanmedian(lead)), 3)
                layout.offset = None if offsets is None or np.isnan(offsets[0]) else int(offsets[0])
                break
    return True
