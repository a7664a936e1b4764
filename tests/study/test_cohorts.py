"""Large data sets, with the thresholds lowered so that small simulated ones take the same path."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import harnet
from harnet import memory
from harnet.cli import main
from harnet.data.table import bundles, read_table, reader
from harnet.features import base
from harnet.features.standard import StandardFeatures
from harnet.study import estimate
from tests.deploy.wearers import RATE, person

pytestmark = pytest.mark.usefixtures("blank_figures")

STUDY = ["data=table", "data.path=days", "classifier=lda", "reduction.components=4", "explain=false"]


def write(seed, rate=RATE):
    frame = person(seed).filter((pl.col("activity") != "lie") | (seed != 1))
    frame.with_columns(time=np.arange(len(frame)) / rate).write_parquet(f"days/day{seed}.parquet")


@pytest.fixture(autouse=True)
def days(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("days").mkdir()
    for seed in range(6):
        write(seed, 30 if seed == 4 else RATE)


@pytest.fixture
def reads(monkeypatch):
    """Makes every data set count as large, and lists the files that are parsed."""
    names, add = [], reader._add_tables
    monkeypatch.setattr(bundles, "LARGE", 0)
    monkeypatch.setattr(bundles, "LEAST_BUNDLE", 0)
    monkeypatch.setattr(
        reader, "_add_tables", lambda *own: (names.extend(s.name for s, _ in own[2]), add(*own))
    )
    return names


def test_reading_file_by_file_gives_the_same_data_in_mapped_files(request):
    whole = read_table("days")
    request.getfixturevalue("reads")
    apart = read_table("days")
    assert (apart.classes, apart.subjects, apart.rate) == (whole.classes, whole.subjects, whole.rate)
    for ours, theirs in zip(apart.recordings, whole.recordings, strict=True):
        assert np.array_equal(ours.labels, theirs.labels)
        assert ours.signal == pytest.approx(theirs.signal, abs=1e-5)
        assert not ours.signal.flags.writeable


def test_adding_a_subject_reads_one_subject(reads):
    read_table("days")
    reads.clear()
    write(9)
    assert len(read_table("days").subjects) == 7
    assert reads == ["day9.parquet"]


def test_a_dry_run_reads_a_part_and_estimates_the_whole(reads, capsys):
    assert main([*STUDY, "dry_run=true"]) == 0
    assert len(set(reads)) == 3
    assert "of memory" in capsys.readouterr().out


def test_a_mapped_feature_table_gives_the_same_scores(monkeypatch):
    data, settings = (
        read_table("days"),
        {"reduction": ("pca", {"components": 4}), "progress": False, "explain": False},
    )
    plain, made = harnet.compare(data, "lda", **settings), []
    monkeypatch.setattr(base, "LARGE_BYTES", 0)
    monkeypatch.setattr(base, "scratch_array", lambda *own: made.append(own) or memory.scratch_array(*own))
    small = harnet.compare(data, "lda", compute=harnet.Compute(memory_gb=0.0003), **settings)
    assert made
    assert small.cells["accuracy"].to_list() == pytest.approx(plain.cells["accuracy"].to_list())


def test_shards_extract_each_windows_features_once(monkeypatch):
    counted, extract = [], StandardFeatures.extract
    monkeypatch.setattr(
        StandardFeatures, "extract", lambda self, w, *rest: counted.append(len(w)) or extract(self, w, *rest)
    )
    assert main(["-m", *STUDY, "shard=0,1,2", "shards=3", "out=sharded"]) == 0
    windows = harnet.load_results("sharded").runs[0].manifest.windows
    assert sum(windows <= count < 2 * windows for count in counted) == 1  # with those that span a change
    assert len(harnet.load_results("sharded").cells) == 6


def test_a_study_that_cannot_fit_is_refused_and_a_long_one_names_its_remedy(monkeypatch, capsys):
    assert main([*STUDY, "window.overlap=0.99", "cv=loo", "classifier=ann", "dry_run=true"]) == 0
    assert "try window.overlap=0.5, or cv=group_kfold" in capsys.readouterr().out
    monkeypatch.setattr(estimate, "available_bytes", lambda: 1e8)
    assert main([*STUDY, "out=big"]) == 2
    assert "for a single cell" in capsys.readouterr().err
    assert not Path("big").exists()


@pytest.mark.parametrize("setting", ["cv.repeats=1000000000", "data.rate=1e-9"])
def test_absurd_sizes_are_refused_by_name(setting, capsys):
    assert main([*STUDY, setting]) == 2
    assert setting.partition("=")[0] in capsys.readouterr().err


def test_a_tiny_parquet_file_of_endless_rows_is_refused():
    rows = pl.LazyFrame().select(
        pl.repeat(0.0, 20_000_000, dtype=pl.Float32).alias(f"acc_{axis}") for axis in "xyz"
    )
    rows.sink_parquet("endless.parquet", row_group_size=5_000_000)
    with pytest.raises(harnet.HarnetError, match="expands"):
        read_table("endless.parquet", rate=100)


def test_a_cap_on_training_windows_leaves_the_test_windows():
    settings = {"reduction": ("pca", {"components": 4}), "progress": False, "explain": False}
    whole, capped = (
        harnet.compare(read_table("days"), "knn", max_windows=most, **settings).cells for most in (None, 2)
    )
    assert capped["n_test"].equals(whole["n_test"])
    assert capped["n_train"].max() == 2 * 4 * 5
