import errno
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from threading import Barrier

import numpy as np
import pytest

from harnet.data import cache
from harnet.data.cache import cached_dataset
from harnet.data.dataset import Correction, Notice
from harnet.data.wall_clock import WallClock
from tests.datasets import dataset, recording

DATA = dataset(
    recording([0, 1, -1], "zoë", start=np.float32(1.5)),
    replace(recording([2, 2], None, seed=1), clock=WallClock(1.7e9, ((0.0, 3600),))),
    notices=(Notice("one bad cell", "info"),),
    simulated=True,
    segment_samples=2,
    roles={"t": "time"},
    columns={"acc_x": "AccX"},
    corrections=(Correction("acc_x", "x", 2.0, "It was doubled."),),
)


class Source:
    def __init__(self, root):
        self.folder, self.cache, self.reads = root / "source", root / "cache", 0
        (self.folder / "deep").mkdir(parents=True)
        self.file = self.folder / "deep" / "a.csv"
        self.file.write_text("1,2,3")

    def read(self):
        self.reads += 1
        return DATA

    def load(self, **settings):
        return cached_dataset([self.folder], settings, self.read)

    def entries(self):
        return list((self.cache / "datasets").iterdir())


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setenv("HARNET_CACHE", str(tmp_path / "cache"))
    return Source(tmp_path)


def test_an_entry_gives_back_every_field(source):
    source.load()
    np.testing.assert_equal(asdict(source.load()), asdict(DATA))
    assert source.reads == 1


def rewrite_keeping_size_and_time(source):
    before = source.file.stat()
    source.file.write_text("4,5,6")
    os.utime(source.file, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize(
    "change",
    [
        rewrite_keeping_size_and_time,
        lambda source: os.utime(source.file, (5, 5)),
        lambda source: (source.folder / "b.csv").touch(),
        lambda source: source.file.unlink(),
        lambda source: source.file.rename(source.file.with_name("c.csv")),
    ],
)
def test_a_changed_source_replaces_its_entry(source, change):
    source.load()
    change(source)
    source.load(), source.load()
    assert (source.reads, len(source.entries())) == (2, 1)


def test_each_setting_has_its_own_entry(source):
    for rate in (25, 50, 25, 50):
        source.load(rate=rate)
    assert source.reads == 2


def test_a_source_that_changes_while_it_is_read_is_not_stored(source):
    cached_dataset([source.folder], {}, lambda: source.file.write_text("growing") and DATA)
    source.load()
    assert source.reads == 1


def test_a_cache_inside_the_source_and_a_link_loop_do_no_harm(source, monkeypatch):
    monkeypatch.setenv("HARNET_CACHE", str(source.folder / "cache"))
    (source.folder / "deep" / "loop").symlink_to(source.folder)
    source.load(), source.load()
    assert source.reads == 1


def test_any_flipped_byte_or_cut_is_rebuilt(source):
    source.load()
    (entry,) = source.entries()
    good = entry.read_bytes()
    places = [*range(16), *range(16, len(good), 23), len(good) - 1]
    damaged = [good[:i] + bytes([good[i] ^ 1]) + good[i + 1 :] for i in places]
    for reads, content in enumerate([*damaged, b"", good[:20], good[:-1], good + b"0"], start=2):
        entry.write_bytes(content)
        assert source.load() is DATA
        assert (source.reads, entry.read_bytes()) == (reads, good)


def test_an_unwritable_cache_only_costs_a_notice(source):
    source.cache.write_text("a file where the folder should be")
    assert "HARNET_CACHE" in source.load().notices[-1].message


def test_a_full_disk_only_costs_a_notice(source, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in source.load().notices[-1].message
    assert source.entries() == []


def test_jobs_may_fill_the_cache_at_once_and_clear_what_a_killed_one_left(source):
    (source.cache / "datasets").mkdir(parents=True)
    abandoned = source.cache / "datasets" / ".old.partial"
    abandoned.touch()
    os.utime(abandoned, (0, 0))
    together = Barrier(4)

    def job(_):
        return cached_dataset([source.folder], {}, lambda: (together.wait(30), DATA)[1])

    with ThreadPoolExecutor(4) as pool:
        assert all(result is DATA for result in pool.map(job, range(4)))
    np.testing.assert_equal(asdict(source.load()), asdict(DATA))
    assert (source.reads, len(source.entries())) == (0, 1)


def test_an_entry_that_other_code_read_is_not_served(source, monkeypatch, tmp_path):
    reader = tmp_path / "package" / "devices" / "maker.py"
    reader.parent.mkdir(parents=True)
    monkeypatch.setattr(cache, "__file__", str(tmp_path / "package" / "cache.py"))
    for code in ("old", "old", "corrected"):
        reader.write_text(code)
        cache._readers_digest.cache_clear()  # as in a new process
        source.load()
    cache._readers_digest.cache_clear()
    assert source.reads == 2
