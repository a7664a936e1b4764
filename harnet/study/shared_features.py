"""Extract a study's features once for all its shards, each of which takes the pieces that are still free."""

from __future__ import annotations

import json
import shutil
import time
from contextlib import suppress
from pathlib import Path

import torch
import xxhash
from filelock import FileLock, Timeout

from harnet.compute import Compute
from harnet.features.base import Features, FeatureSet, empty_table
from harnet.memory import cache_folder
from harnet.study.plan import Plan
from harnet.study.store import DAMAGE, read_arrays, write_arrays

PIECE_WINDOWS = 8192
KEPT_SECONDS = 7 * 86400


def study_features(plan: Plan, features: FeatureSet, compute: Compute) -> Features:
    """Those of ``plan.whole.extended``. A user's own feature set may change unseen, and is not shared."""
    windows, data = plan.whole.extended, plan.windows.dataset
    if plan.shards == 1 or features.sequence or not type(features).__module__.startswith("harnet."):
        return features.extract(windows, compute)
    folder = _folder(plan, features)
    names, reads = features.bind(data.channels, data.rate).describe(data.channels, data.rate, windows.length)
    values, left = empty_table(len(windows), len(names), compute), list(range(0, len(windows), PIECE_WINDOWS))
    for timeout in (0, -1):
        for first in list(left):
            rows, path = slice(first, first + PIECE_WINDOWS), folder / f"{first}.npz"
            with suppress(Timeout), FileLock(path.with_suffix(".lock"), timeout=timeout):
                try:
                    values[rows] = torch.from_numpy(read_arrays(path)["values"])
                except DAMAGE:
                    values[rows] = features.extract(windows.select(rows), compute).values
                    write_arrays(path, {"values": values[rows].numpy()}, compress=False)
                left.remove(first)
    return Features(values, names, reads)


def _folder(plan: Plan, features: FeatureSet) -> Path:
    """Named after the windows, the settings and harnet's code. Folders that no study has used lately go."""
    root, package = cache_folder() / "features", Path(__file__).parents[1]
    described = [plan.data_hash, len(plan.whole.extended), type(features).__name__, features.settings()]
    digest = xxhash.xxh3_128(json.dumps(described, default=str).encode())
    for source in sorted([*package.glob("features/*.py"), *package.glob("ops/**/*.py")]):
        digest.update(source.read_bytes())
    folder = root / digest.hexdigest()
    folder.mkdir(parents=True, exist_ok=True)
    folder.touch()
    for other in root.iterdir():
        with suppress(OSError):
            if other.stat().st_mtime < time.time() - KEPT_SECONDS:
                shutil.rmtree(other)
    return folder
