"""Putting the streams of one recording on one even grid of times."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from harnet.data.dataset import UNLABELLED, Channel, Recording
from harnet.data.table.findings import ALL_LINES, Findings, some
from harnet.data.table.schema.streams import SensorStream
from harnet.data.table.time.chunk_boundaries import TimeGrid
from harnet.data.table.time.repair import Piece, cut_at_gaps
from harnet.data.table.time.sampling import Span, sample, sample_long
from harnet.data.wall_clock import WallClock
from harnet.errors import HarnetError


def align(
    streams: Sequence[SensorStream],
    channels: Sequence[Channel],
    rate: float,
    name: str,
    subject: str | None,
    findings: Findings,
    lines: range = ALL_LINES,
    grid: TimeGrid | None = None,
) -> list[Recording]:
    """The gap-free recordings that ``streams`` make, at ``rate`` and in the order of ``channels``.

    A section of a long stream gives only the samples at ``lines``. It takes up ``grid``, and moves it on.
    """
    grid = grid or TimeGrid()
    pieces = [cut_at_gaps(stream, findings) for stream in streams]
    if not all(pieces):
        return []
    spans = [Span((piece,), piece.start, piece.end) for piece in pieces[0]]
    for others in pieces[1:]:
        spans = _intersect(spans, others)
    if len(streams) > 1:
        _check_experiments(streams, name)
        _check_overlap(streams, pieces, spans, name, findings)
    order = [channel.name for stream in streams for channel in stream.channels]
    columns = [order.index(channel.name) for channel in channels]
    # Alone, a stream may keep its own samples despite some jitter; with others, that would misalign it.
    slack = 0.5 if len(streams) == 1 else 0.1
    recordings: list[Recording] = []
    origin = (
        min(spans[0].start, *(stream.origin for stream in streams)) if grid.origin is None else grid.origin
    )
    epoch = next(((s.epoch, s.offsets) for s in streams if s.epoch is not None), None)
    lap = disputed = 0
    for span in spans:
        piece, first = span.pieces[0], 0
        if lines is not ALL_LINES and piece.lines[0] < lines.start:
            lap = piece.lap
        if lines is not ALL_LINES and (piece.lines[-1] < lines.start or piece.lines[0] >= lines.stop):
            continue
        if len(streams) == 1 and piece.stream.long:
            span, first, samples = sample_long(span, rate, lines, grid)
            sampled = [samples]
        else:
            sampled = [sample(piece, span, rate, slack) for piece in span.pieces]
        length = min(len(signal) for signal, _ in sampled)
        signal, labels = (array[:length] for array in sampled[0])
        if len(sampled) > 1:
            signal = np.hstack([signal[:length] for signal, _ in sampled])
            votes = np.stack([labels[:length] for _, labels in sampled])
            labels = votes.max(axis=0)
            conflict = ((votes != labels) & (votes != UNLABELLED)).any(axis=0)
            labels[conflict] = UNLABELLED
            disputed += int(conflict.sum())
        if piece.lap != lap:  # The clock was set back: carry on from where it had got to.
            origin, lap = span.start - grid.elapsed, piece.lap
        signal = signal if columns == list(range(len(order))) else signal[:, columns]
        start = round(span.start - origin + first / rate, 6)
        clock = WallClock(epoch[0] + origin, epoch[1]) if epoch else None
        grid.origin, grid.elapsed = origin, start + length / rate
        if length:
            recordings.append(
                Recording(name, np.ascontiguousarray(signal), labels, subject, start, clock=clock)
            )
    if disputed > 0.1 * sum(len(recording.signal) for recording in recordings):
        raise HarnetError(f"The sensors of {name} have different labels at the same times. {_apart(streams)}")
    return recordings


def _intersect(spans: list[Span], pieces: list[Piece]) -> list[Span]:
    shared, left, right = [], 0, 0
    while left < len(spans) and right < len(pieces):
        span, piece = spans[left], pieces[right]
        start, end = max(span.start, piece.start), min(span.end, piece.end)
        if span.pieces[0].lap == piece.lap and start <= end:
            shared.append(Span((*span.pieces, piece), start, end))
        if (span.pieces[0].lap, span.end) < (piece.lap, piece.end):
            left += 1
        else:
            right += 1
    return shared


def _apart(streams: Sequence[SensorStream]) -> str:
    """The remedy for sensors that were wrongly taken as one recording."""
    by_site = len({stream.place for stream in streams}) > 1 and len({stream.file for stream in streams}) > 1
    otherwise = ", or set data.sensor=none" * by_site
    return f"If they were recorded separately, choose some with data.files{otherwise}."


def _check_experiments(streams: Sequence[SensorStream], name: str) -> None:
    """Where every experiment's times start at zero, those of different ones seem to match."""
    if any(stream.experiment is None for stream in streams) or len({s.channels[0].unit for s in streams}) > 1:
        return
    ends = [float(stream.times[-1]) for stream in streams]
    known = {stream.experiment for stream in streams if stream.experiment}
    if len(known) > 1 or (not known and np.ptp(ends) > 1 + 2 / min(stream.rate for stream in streams)):
        raise HarnetError(
            f"{name} are separately timed experiments, of {some(f'{end:.1f} s' for end in ends)}, "
            "so they cannot be aligned. Choose one sensor's with data.files."
        )


def _check_overlap(
    streams: Sequence[SensorStream],
    pieces: list[list[Piece]],
    spans: list[Span],
    name: str,
    findings: Findings,
) -> None:
    if len({own[-1].lap for own in pieces}) > 1:
        raise HarnetError(
            f"The clocks of {name} go back at different places, so they cannot be aligned. {_apart(streams)}"
        )
    durations = [sum(piece.end - piece.start for piece in own) for own in pieces]
    lost = 1 - sum(span.end - span.start for span in spans) / max(*durations, 1e-9)
    if not spans:
        raise HarnetError(
            f"The sensors of {name} have no time in common, so they cannot be aligned. {_apart(streams)}"
        )
    if lost > 0.02 and all(not stream.timed and stream.origin == 0 for stream in streams):
        rows = some(f"{len(stream):,}" for stream in streams)
        raise HarnetError(
            f"The sensors of {name} have no times to align them by, and {rows} rows. {_apart(streams)}"
        )
    kinds = dict.fromkeys(
        f"{s.channels[0].name.removesuffix('_' + s.channels[0].axis)} at {s.rate:g} Hz" for s in streams
    )
    findings.note(f"Sensors were aligned over the time they share: {some(sorted(kinds))}.")
    if lost > 0.05:
        # Clocks that each start at zero match whether or not the sensors were worn together.
        unsure = all(stream.epoch is None for stream in streams) and len({s.file for s in streams}) > 1
        message = "over 5% of the time is dropped, because not every sensor covers it."
        findings.warn(f"{message} {_apart(streams)}" if unsure else message, name)
