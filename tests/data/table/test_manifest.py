import os
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import harnet
from harnet import HarnetError
from harnet.cli import main
from harnet.data.table import read_table
from tests.data.tables import names, said

pytestmark = pytest.mark.usefixtures("blank_figures")

MOVES, NAMES = ("wave", "clap", "twirl"), ("ann", "bob", "cleo", "zoë")


def write(path, seed, vigour=1.0):
    values = (0, 0, 1) + 0.1 * vigour * np.random.default_rng(seed).normal(size=(600, 3))
    Path(path).write_text(pl.DataFrame(values, schema=list("xyz")).write_csv())


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    for seed, (move, name) in enumerate((move, name) for move in MOVES for name in NAMES):
        write(f"data/{move}-{name}.csv", seed, 1 + MOVES.index(move))
    write("data/oops.csv", 99)


def inspected():
    assert main(["inspect", "data", "data.rate=50", "out=look"]) == 0
    return pl.read_csv("look/manifest.csv")


def test_an_odd_name_gets_its_own_row_and_an_edit_in_excel_is_read_and_kept():
    table = inspected()
    assert table.filter(path="../data/clap-bob.csv")["label", "subject", "rate"].row(0) == ("clap", "bob", 50)
    assert table.filter(path="../data/oops.csv")["label", "subject"].row(0) == (None, None)
    edited = table.with_columns(pl.col("label").fill_null("wave"), pl.col("subject").fill_null("eve"))
    text = edited.with_columns(pl.col("path").str.replace_all("/", "\\")).write_csv(
        separator=";", line_terminator="\r\n"
    )
    Path("look/manifest.csv").write_bytes(saved := text.encode("cp1252"))
    dataset = harnet.survey("look/manifest.csv").load()
    assert (set(dataset.classes), set(dataset.subjects)) == (set(MOVES), {*NAMES, "eve"})
    assert (dataset.rate, dataset.subjects_guessed) == (50, False)
    assert main(["inspect", "data", "data.rate=50", "out=look"]) == 0
    assert Path("look/manifest.csv").read_bytes() == saved
    assert pl.read_csv("look/manifest.new1.csv").equals(table)


def test_guessed_subjects_are_called_groups_until_a_manifest_confirms_them(capsys):
    inspected()
    Path("look/manifest.csv").write_text(pl.read_csv("look/manifest.csv").drop_nulls("label").write_csv())
    for data, words, absent in (
        ("data", "held-out groups", "new subject"),
        ("look/manifest.csv", "new subject", "held-out groups"),
    ):
        capsys.readouterr()
        assert (
            main([f"data={data}", "data.rate=50", "classifier=nb", "explain=false", f"out=run{len(data)}"])
            == 0
        )
        printed = " ".join(capsys.readouterr().out.split())
        assert words in printed
        assert absent not in printed


def test_rows_join_sensors_and_give_each_file_its_own_rate_and_labels():
    Path("spans.csv").write_text("start,end,label\n0,4,sit\n")
    Path("m.csv").write_text(
        "path,subject,recording,unit,rate,label_table,label_offset\n"
        "data/wave-ann.csv,a,1,wrist,50,spans.csv,2\ndata/clap-ann.csv,a,1,ankle,50,spans.csv,2\n"
        "data/wave-bob.csv,b,1,wrist,25,spans.csv,\ndata/clap-bob.csv,b,1,ankle,25,spans.csv,\n"
    )
    dataset = read_table("m.csv", resample=25)
    assert names(dataset) == [f"{site}_acc_{axis}" for site in ("wrist", "ankle") for axis in "xyz"]
    assert [(len(r.signal), int(r.labels.argmax())) for r in dataset.recordings] == [(300, 50), (600, 0)]


def test_members_of_an_archive_can_be_listed():
    with zipfile.ZipFile("all.zip", "w") as archive:
        for path in Path("data").glob("*-*"):
            archive.write(path)
    assert main(["inspect", "all.zip", "data.rate=50", "out=look"]) == 0
    assert set(read_table("look/manifest.csv").classes) == set(MOVES)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("path,label\nnone.csv,a\n", "line 2: there is no file"),
        ("path,lable\ndata/oops.csv,a\n", "label"),
        ("path,rate\ndata/oops.csv,fast\n", "must be a number"),
        ("path,label\ndata/oops.csv,a\ndata/oops.csv,b\n", "line 3 lists"),
    ],
)
def test_a_mistake_names_its_row(text, words):
    Path("m.csv").write_text(text)
    with pytest.raises(HarnetError, match=words):
        read_table("m.csv")


@pytest.mark.parametrize("name", ["rate=50", "a[1]", os.fsdecode(b"jos\xe9")])
def test_odd_names_of_folders_and_files_are_read(name):
    write(f"data/wave-{name}.csv", 50)
    Path("data").rename(name)
    assert main(["inspect", name, "data.rate=50", "out=look"]) == 0
    assert len(read_table("look/manifest.csv").recordings) == 14


def test_only_the_subjects_in_use_are_warned_of():
    with Path("data/wave-bob.csv").open("a") as file:
        file.write("1,oops,3\n0,0,1\n")
    dataset = read_table("data", files="*-*", pattern="{label}-{subject}.csv", rate=50)
    assert "wave-bob.csv" in said(dataset.only(subjects=["bob"]))
    assert "wave-bob.csv" not in said(dataset.only(subjects=["ann"]))


def test_remarks_and_blank_rows_are_allowed_but_a_rate_must_be_a_number():
    text = "path,label,rate,Remarks\ndata/wave-ann.csv,wave,{},loose strap\n   \n,,,to do\n"
    Path("list.csv").write_text(text.format(25))
    dataset = read_table(path="list.csv")
    assert (dataset.classes, dataset.rate, len(dataset.recordings)) == (("wave",), 25, 1)
    Path("list.csv").write_text(text.format("NaN"))
    with pytest.raises(HarnetError, match="must be a number, not 'NaN'"):
        read_table(path="list.csv")
