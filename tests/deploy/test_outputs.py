"""Scores, the page, and models of segments."""

import base64
import re
from dataclasses import replace

import polars as pl
import pytest
from sklearn.metrics import accuracy_score, f1_score

import harnet
from harnet import HarnetError
from tests.deploy.wearers import ACTIVITIES, GYRO, RATE, everyone, person, trained, warned

pytestmark = pytest.mark.filterwarnings("ignore::harnet.deploy.pipeline.PredictionWarning")


def test_scores_equal_scikit_learns_and_labels_that_the_model_lacks_are_named():
    names = {"stand": "Stand", "lie": "walk", "run": "sprint"}
    frame = person(9).with_columns(pl.col("activity").replace(names))
    frame = frame.with_columns(pl.when(pl.int_range(pl.len()) >= 100).then("activity"))
    predictions = trained().predict(frame, rate=RATE)
    table = predictions.windows.drop_nulls("true_label")
    truth, given = table["true_label"].str.to_lowercase().to_list(), table["label"].to_list()
    scores = predictions.scores.row(0, named=True)
    assert scores["windows"] == predictions.confusion["windows"].sum() == len(table) == 30
    assert scores["accuracy"] == pytest.approx(accuracy_score(truth, given))
    assert scores["macro_f1"] == pytest.approx(f1_score(truth, given, average="macro"))
    assert "count as wrong: sprint" in warned(predictions.notices)
    assert trained().predict(frame.drop("activity"), rate=RATE).scores is None


def test_the_page_has_the_notices_first_and_keeps_labels_as_text(tmp_path):
    odd = "<script>alert(1)</script>"
    model = replace(trained(), classes=tuple(odd if name == "run" else name for name in trained().classes))
    frame = person(9).with_columns(pl.col(GYRO) * 57.3, pl.col("activity").replace("run", odd))
    assert {"scores.csv", "timeline.png", "report.html"} <= {*model.predict(frame, rate=RATE).save(tmp_path)}
    page = (tmp_path / "report.html").read_text()
    places = [
        page.index(text)
        for text in ("deg/s instead", "<h2>Scores", "<h2>Signals", "<h2>Totals", "<h2>Confusion")
    ]
    assert places == sorted(places)
    pictures = [base64.b64decode(data).decode() for data in re.findall(r'src="data:[^,]*,([^"]+)"', page)]
    assert len(pictures) == 2
    assert all("&lt;script" in text and "<script" not in text for text in (page, *pictures))


@pytest.mark.parametrize(
    "settings", [{"classifier": "lda"}, {"classifier": "dtw2", "features": "raw", "reduction": "none"}]
)
def test_a_model_of_segments_labels_each_run_or_file_whole(settings, tmp_path):
    harnet.train(harnet.from_frame(everyone(), rate=RATE), window="segments", **settings).save(tmp_path)
    model, frame = harnet.load_model(tmp_path), person(9, seconds=14)
    table = model.predict(frame, rate=RATE).windows
    assert table.select("start", "end", "true_label").rows() == [
        (14 * place, 14 * place + 14, name) for place, name in enumerate(ACTIVITIES)
    ]
    assert table["label"][:2].to_list() == ["stand", "lie"]
    one = model.predict(frame.filter(activity="lie").drop("activity"), rate=RATE)
    assert one.bouts.select("start", "end", "label").rows() == [(0, 14, "lie")]
    for call in (model.stream, lambda: model.predict(frame, 3), lambda: model.predict(frame, "auto")):
        with pytest.raises(HarnetError, match="window=segments"):
            call()


def test_a_notebook_gets_each_figure_to_restyle():
    figures = trained().predict(person(9), rate=RATE).figures()
    assert [name.partition(":")[0] for name in figures] == ["timeline", "confusion", "signals"]
    (lanes,) = figures["timeline"].axes
    assert {text.get_text() for text in lanes.get_yticklabels()} == set(ACTIVITIES)
    assert lanes.get_xlim() == (0, len(person(9)) / RATE)
