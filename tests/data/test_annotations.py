"""Labels from ELAN, Label Studio and BORIS, and drafts for the first two."""

import itertools
import json
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pympi
import pytest

import harnet
from harnet import HarnetError
from harnet.data.table import read_table
from tests.data.tables import said
from tests.deploy.wearers import RATE, everyone, person, trained

SPANS = [(5.0, 20.5, "walk"), (22.0, 55.0, "sit")]
pytestmark = pytest.mark.filterwarnings("ignore::harnet.deploy.pipeline.PredictionWarning")


def recording(folder, name="wrist.csv", start=3.0):
    """Its clock does not start at zero, though a video's does."""
    values = np.random.default_rng(len(name)).normal(size=(1200, 3))
    pl.DataFrame(values, schema=["ax", "ay", "az"]).with_columns(time=start + np.arange(1200) / 20).write_csv(
        folder / name
    )
    return folder / name


def spans_of(dataset, index=0):
    labels = dataset.recordings[index].labels
    edges = np.flatnonzero(np.diff(labels, prepend=-2, append=-2))
    found = itertools.pairwise(edges)
    return [
        (a / dataset.rate, b / dataset.rate, dataset.classes[labels[a]]) for a, b in found if labels[a] >= 0
    ]


def clock(seconds):
    return f"00:00:{seconds:06.3f}"


def eaf(path, **tiers):
    document = pympi.Elan.Eaf()
    for tier, spans in tiers.items():
        document.add_tier(tier)
        for start, end, label in spans:
            document.add_annotation(tier, int(1000 * start), int(1000 * end), label)
    document.to_file(str(path))


def studio(offset):
    return [{"start": a + offset, "end": b + offset, "timeserieslabels": [name]} for a, b, name in SPANS]


TEXTS = {
    "elan, header": "Begin Time - msec\tEnd Time - msec\tActivity\n"
    + "".join(f"{a * 1000:.0f}\t{b * 1000:.0f}\t{name}\n" for a, b, name in SPANS),
    "elan, German": "Anfangszeit - ss.msec\tEndzeit - ss.msec\tDauer - ss.msec\tTun\n"
    + "".join(f"{a}\t{b}\t{b - a}\t{name}\n" for a, b, name in SPANS),
    "elan, default": "".join(
        f"default\t\t{clock(a)}\t{a}\t{clock(b)}\t{b}\t{clock(b - a)}\t{b - a}\t{name}\n"
        for a, b, name in SPANS
    ),
    "boris, aggregated": "Observation id,Subject,Behavior,Behavior type,Start (s),Stop (s)\n"
    + "".join(f"o1,No focal subject,{name},STATE,{a},{b}\n" for a, b, name in SPANS),
    "boris, tabular": "Observation id,o1\n\nTime offset (s),0\n\nTime,Subject,Behavior,Status\n"
    + "".join(f"{a},,{name},START\n{b},,{name},STOP\n" for a, b, name in SPANS),
    "studio, json": json.dumps(
        [
            {
                "data": {"csv": "/data/upload/1/0a1b2c3d-wrist.csv"},
                "annotations": [{"result": [{"value": v} for v in studio(3)]}],
            }
        ]
    ),
    "studio, csv": pl.DataFrame({"csv": "wrist.csv", "label": json.dumps(studio(3))}).write_csv(),
}


@pytest.mark.parametrize("kind", TEXTS)
def test_each_export_gives_the_same_spans(kind, tmp_path):
    (tmp_path / "labels.txt").write_text(TEXTS[kind], encoding="utf-8")
    assert spans_of(read_table(recording(tmp_path), label_table="labels.txt")) == SPANS


def test_eaf_files_are_found_and_label_the_recordings_of_their_names(tmp_path):
    for name, spans in (("ann", SPANS), ("bobby", SPANS[:1])):
        recording(tmp_path, f"{name}.csv")
        eaf(tmp_path / f"{name}.eaf", activity=spans)
    dataset = harnet.survey(tmp_path).load()
    assert [spans_of(dataset, index) for index in (0, 1)] == [SPANS, SPANS[:1]]


def test_an_offset_shifts_the_labels_and_overlapping_tiers_need_a_choice(tmp_path):
    eaf(tmp_path / "a.eaf", activity=SPANS, mood=[(0, 30, "calm")])
    with pytest.raises(HarnetError, match=r"data\.label_tier"):
        read_table(recording(tmp_path), label_table="a.eaf")
    shifted = read_table(recording(tmp_path), label_table="a.eaf", label_tier="activity", label_offset=-2)
    assert spans_of(shifted) == [(a - 2, b - 2, name) for a, b, name in SPANS]


def test_a_start_without_a_stop_is_refused_and_points_are_reported(tmp_path):
    (tmp_path / "a.txt").write_text(TEXTS["boris, tabular"] + "56,,jump,POINT\n")
    assert "point events" in said(read_table(recording(tmp_path), label_table="a.txt"), "warning")
    (tmp_path / "a.txt").write_text(TEXTS["boris, tabular"] + "56,,run,START\n")
    with pytest.raises(HarnetError, match="'run' at 56 s"):
        read_table(recording(tmp_path), label_table="a.txt")


@pytest.fixture
def new(tmp_path):
    (tmp_path / "new").mkdir()
    for seed in (8, 9):
        frame = person(seed).drop("activity")
        frame.with_columns(time=2 + np.arange(len(frame)) / RATE).write_csv(tmp_path / f"new/take{seed}.csv")
    return tmp_path / "new"


def bouts_of(predictions, name):
    return predictions.bouts.filter(recording=name)["start", "end", "label"].rows()


def test_a_draft_for_elan_opens_in_pympi_and_loads_back(new, tmp_path):
    predictions = trained().predict(new, draft="elan")
    predictions.save(tmp_path / "out")
    theirs = pympi.Elan.Eaf(str(tmp_path / "out/elan/take9.eaf")).get_annotation_data_for_tier("activity")
    assert [(a / 1000, b / 1000, name) for a, b, name in theirs] == bouts_of(predictions, "take9.csv")
    back = read_table(new, label_table=str(tmp_path / "out/elan/*.eaf"))
    assert spans_of(back, 1) == bouts_of(predictions, "take9.csv")


def test_a_draft_for_label_studio_fits_its_interface_and_loads_back_once_submitted(new, tmp_path):
    predictions = trained().predict(new, draft="label_studio")
    tasks, view = (
        json.loads(predictions.drafts["label_studio.json"]),
        ElementTree.fromstring(predictions.drafts["label_studio.xml"]),
    )
    assert {"time", *(own.get("column") for own in view.iter("Channel"))} == set(tasks[0]["data"]["ts"])
    labels = {result["value"]["timeserieslabels"][0] for result in tasks[0]["predictions"][0]["result"]}
    assert labels <= {own.get("value") for own in view.iter("Label")}
    (tmp_path / "tasks.json").write_text(json.dumps(tasks))
    with pytest.raises(HarnetError, match="submit the tasks"):
        read_table(new, label_table=str(tmp_path / "tasks.json"))
    (tmp_path / "tasks.json").write_text(
        json.dumps([task | {"annotations": task["predictions"]} for task in tasks])
    )
    assert spans_of(read_table(new, label_table=str(tmp_path / "tasks.json")), 1) == bouts_of(
        predictions, "take9.csv"
    )


def test_corrected_bouts_join_the_original_recordings(new, tmp_path):
    predictions = trained().predict(new)
    corrected = predictions.bouts.with_columns(pl.col("label").replace("run", "jog"))
    corrected.write_csv(tmp_path / "bouts.csv", separator=";", decimal_comma=True)
    everyone().write_csv(tmp_path / "old.csv")
    both = read_table([tmp_path / "old.csv", new], rate=RATE, label_table=str(tmp_path / "bouts.csv"))
    labels = {r.subject: {both.classes[at] for at in r.labels if at >= 0} for r in both.recordings}
    assert (labels["p0"], labels["p9"]) == ({"stand", "lie", "walk", "run"}, {"stand", "lie", "walk", "jog"})


def test_merged_classes_stay_with_the_model(tmp_path):
    data = harnet.from_frame(everyone(), rate=RATE, label_names={"walk": "move", "run": "move"})
    harnet.train(data, "lda", reduction=("pca", {"components": 6}), calibrate=False).save(tmp_path)
    assert harnet.load_model(tmp_path).predict(person(9), rate=RATE).scores["accuracy"][0] > 0.9


@pytest.mark.parametrize("table", ["elan/*.eaf", "bouts.csv"])
def test_a_draft_replaces_the_label_table_that_a_preset_describes(new, tmp_path, table):
    predictions = trained().predict(new, draft="elan")
    predictions.save(tmp_path / "out")
    preset = {"label_columns": ["recording", "subject", "label", "start", "end"], "label_clock": "samples"}
    back = read_table(new, label_table=str(tmp_path / "out" / table), **preset)
    assert spans_of(back, 1) == bouts_of(predictions, "take9.csv")
