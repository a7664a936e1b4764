"""Read a large data set one recording's files at a time, each with a cache entry of its own."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace

import numpy as np

from harnet.data.cache import Busy
from harnet.data.dataset import UNLABELLED, Dataset
from harnet.data.labels import label_key
from harnet.data.table.chunks import weight
from harnet.data.table.files.sources import SourceFile, natural_order
from harnet.data.table.findings import Findings
from harnet.data.table.schema.patterns import PathFacts
from harnet.errors import HarnetError
from harnet.memory import available_cores, derived
from harnet.terminal import progress_bar

#: Files that weigh more than this in all are read apart, if each recording's weigh ``LEAST_BUNDLE`` or so.
LARGE, LEAST_BUNDLE = 256 << 20, 1 << 20
#: The weight that is read at one time, and the most threads that read.
AT_ONCE, MOST_THREADS = 2 << 30, 8

Bundle = list[tuple[SourceFile, PathFacts]]
#: Reads a bundle at a rate, or at its own. Unless told to wait, it raises ``Busy`` if another job is at it.
BundleReader = Callable[[Bundle, float | None, bool], Dataset]

_previewed: ContextVar[int | None] = ContextVar("previewed", default=None)


@contextmanager
def preview_only(bundles: int = 3) -> Iterator[None]:
    """Within the block, a large data set is read only in part. Its ``read_share`` says how much."""
    token = _previewed.set(bundles)
    try:
        yield
    finally:
        _previewed.reset(token)


def bundles_of(sources: Bundle) -> list[Bundle]:
    """The files of each recording, if the data set is large and has several; otherwise none."""
    found: dict[object, Bundle] = defaultdict(list)
    for source, facts in sources:
        found[facts.identity, *map(facts.fields.get, ("label", "subject", "recording"))].append(
            (source, facts)
        )
    total = sum(weight(source) for source, _ in sources)
    apart = total > max(LARGE, LEAST_BUNDLE * len(found)) and all(source.path for source, _ in sources)
    return list(found.values()) if apart and len(found) > 1 else []


def read_bundles(bundles: Sequence[Bundle], read: BundleReader, findings: Findings) -> Dataset | None:
    """All bundles as one data set; ``None`` if their channels differ, and only a joint reading can
    tell why.
    """
    weights, total = [sum(weight(source) for source, _ in own) for own in bundles], len(bundles)
    most = _previewed.get() or total
    chosen = np.unique(np.linspace(0, total - 1, min(most, total)).round().astype(int)).tolist()
    parts: dict[int, Dataset] = {}
    failures: list[tuple[str, HarnetError]] = []

    def attempt(at: int, rate: float | None, wait: bool) -> bool:
        try:
            parts[at] = read(bundles[at], rate, wait)
        except Busy:
            return False
        except HarnetError as error:
            parts.pop(at, None)
            failures.append((bundles[at][0][0].name, error))
        update(len(parts) + len(failures), len(chosen))
        return True

    threads = max(1, min(available_cores(), MOST_THREADS, AT_ONCE // max(weights)))
    with progress_bar("Reading") as update, ThreadPoolExecutor(threads) as pool:
        done = pool.map(lambda at: attempt(at, None, False), chosen)
        list(
            pool.map(
                lambda at: attempt(at, None, True),
                [at for at, ok in zip(chosen, list(done), strict=True) if not ok],
            )
        )
        if len(failures) > 1 or len({part.channels for part in parts.values()}) != 1:
            return None
        rate = float(np.quantile([part.rate for part in parts.values()], 0.5, method="lower"))
        list(pool.map(lambda at: attempt(at, rate, True), [at for at in parts if parts[at].rate != rate]))
    findings.skip(failures, len(chosen))
    share = sum(weights[at] for at in chosen) / sum(weights)
    return replace(_joined([parts[at] for at in sorted(parts)], findings), read_share=share)


def _joined(parts: Sequence[Dataset], findings: Findings) -> Dataset:
    first = parts[0]
    spelt, subjects = _spellings(part.classes for part in parts), _spellings(part.subjects for part in parts)
    listed = list(dict.fromkeys(label_key(name) for name in first.label_names.values() if name is not None))
    keys = sorted(spelt, key=lambda key: ([*listed, key].index(key), natural_order(spelt[key])))
    recordings = []
    for part in parts:
        codes = np.array([*(keys.index(label_key(name)) for name in part.classes), UNLABELLED], np.int32)
        same = (codes[:-1] == np.arange(len(part.classes))).all()
        for own in part.recordings:
            labels = own.labels if same else derived(codes[own.labels], own.labels)
            recordings.append(
                replace(own, labels=labels, subject=own.subject and subjects[label_key(own.subject)])
            )
        files = "|".join(re.escape(name) for own in part.recordings for name in own.name.split(" + "))
        for notice in part.notices:
            about = re.match(rf"({files}): (.*)", notice.message, re.DOTALL)
            findings.note(*(about.group(2, 1) if about else (notice.message, "")), level=notice.level)  # type: ignore[misc]
    return replace(
        first,
        classes=tuple(spelt[key] for key in keys),
        recordings=tuple(recordings),
        notices=findings.notices(),
        files=tuple(row for part in parts for row in part.files),
        subjects_guessed=any(part.subjects_guessed for part in parts),
    )


def _spellings(lists: Iterator[Sequence[str]]) -> dict[str, str]:
    """By each name's key, its commonest spelling."""
    counts = Counter(name for names in lists for name in names)
    return {label_key(name): name for name, _ in reversed(counts.most_common())}
