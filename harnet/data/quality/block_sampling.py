"""Sample blocks from all over new data, and check each recording and each subject by them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from harnet.data.dataset import Notice, Recording
from harnet.data.quality.blocks import Blocks, block_samples, evenly, whole_blocks
from harnet.data.quality.diagnosis import SignalChecker, notices_of
from harnet.data.quality.profile import SignalFault

BLOCKS_A_PIECE, MOST_BLOCKS = 240, 1500
#: A recording with fewer blocks is checked only with the rest of its subject's.
BLOCKS_ALONE = 30
#: A long recording is checked in spans of this length, since a sensor may be put back on the wrong way round.
SPAN_HOURS = 12
Key = tuple[str, str, str | None]


def key_of(recording: Recording) -> Key:
    """What the pieces of one file share."""
    return recording.source, recording.name, recording.subject


@dataclass(frozen=True, eq=False)
class _Piece:
    key: Key
    seconds: np.ndarray
    blocks: Blocks


class BlockSampler:
    """Keeps a bounded sample of each recording's blocks, to be checked once all have been added."""

    def __init__(self, checker: SignalChecker) -> None:
        self._checker = checker
        self._pieces: list[_Piece] = []

    def add(self, recording: Recording, rate: float) -> None:
        """Take some blocks of a recording, or of a piece of one, in the model's channels."""
        length = block_samples(self._checker.profile.seconds, rate)
        blocks = whole_blocks(recording.signal, length)
        if len(chosen := evenly(len(blocks), BLOCKS_A_PIECE)):
            self._pieces.append(
                _Piece(key_of(recording), recording.start + chosen * length / rate, Blocks.of(blocks[chosen]))
            )

    def notices(self, unworn: Callable[[Key, np.ndarray], np.ndarray] | None = None) -> list[Notice]:
        """The warnings. ``unworn`` marks the seconds of a recording that are left out."""
        subjects: dict[str | None, dict[tuple[str, int], list[Blocks]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for piece in self._pieces:
            _, name, subject = piece.key
            span = piece.seconds.clip(0) // (3600 * SPAN_HOURS)
            span = np.where(unworn(piece.key, piece.seconds), -1, span) if unworn else span
            for number in np.unique(span[span >= 0]).astype(int).tolist():
                subjects[subject][name, number].append(piece.blocks[span == number])
        found: list[tuple[str, SignalFault]] = []
        checked = []
        for subject, places in subjects.items():
            long = {name for name, number in places if number}
            joined = {
                f"{name} from hour {number * SPAN_HOURS}" if name in long else name: Blocks.join(parts)
                for (name, number), parts in places.items()
            }
            alone = [
                place for place, blocks in joined.items() if len(blocks) >= BLOCKS_ALONE and len(joined) > 1
            ]
            own = [(place, fault) for place in alone for fault in self._check(joined[place])]
            whose = "" if subject is None else f"subject {subject}"
            # A fault of a subject's data as a whole is the subject's, unless only a few recordings have it.
            shared = Counter(kind for _, kind in {(place, fault.kind) for place, fault in own})
            overall = self._check(Blocks.join(list(joined.values())))
            overall = [fault for fault in overall if not 0 < shared[fault.kind] <= len(alone) / 2]
            found += [(whose, fault) for fault in overall]
            found += [entry for entry in own if entry[1].kind not in {fault.kind for fault in overall}]
            checked.append(whose)
        return notices_of(found, checked)

    def _check(self, blocks: Blocks) -> list[SignalFault]:
        return self._checker(blocks[evenly(len(blocks), MOST_BLOCKS)])
