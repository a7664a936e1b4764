from collections import Counter
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from sklearn.naive_bayes import GaussianNB

import harnet
from harnet import Channel, HarnetError, Windowing
from harnet.data.resample import resample_dataset
from harnet.deploy.inputs.channels import match_channels
from harnet.deploy.training.fitting import evaluate_unknown
from harnet.study.sensors import Sensors
from harnet.timeline.bouts import merge_bouts
from harnet.timeline.decoding import vote
from harnet.timeline.totals import total_times

ANSWER = ["start", "end", "label", "confidence"]


def same_answer(first, second):
    assert_frame_equal(first.select(ANSWER), second.select(ANSWER), abs_tol=1e-3)


def rewritten(data, channels, change):
    return replace(
        data,
        channels=tuple(channels),
        recordings=tuple(replace(r, signal=change(r.signal)) for r in data.recordings),
    )


def test_predictions_equal_those_of_scikit_learn_on_the_same_features(people, newcomer):
    known, features = replace(people, recordings=people.recordings[:3]), harnet.make("features", "standard")
    names = ["waist_acc_x.mean", "ankle_gyro_y.max", "wrist_acc_z.min"]
    model = harnet.train(known, "nb", reduction=("named", {"names": names}))
    train, test = (Windowing().cut(data) for data in (known, newcomer))
    x, x_test = (f.values[:, [f.names.index(n) for n in names]] for f in map(features.extract, (train, test)))
    oracle = GaussianNB().fit(x, train.label)
    table = model.predict(newcomer).windows
    assert table["label"].to_list() == [people.classes[label] for label in oracle.predict(x_test)]
    assert table["true_label"].to_list() == [people.classes[label] for label in test.label]
    np.testing.assert_allclose(table["confidence"], oracle.predict_proba(x_test).max(1), atol=0.01)
    np.testing.assert_array_equal(table.select("start", "end"), np.arange(len(test))[:, None] * 2 + [0, 2])


def test_labels_in_the_new_data_change_nothing(model, newcomer, samples):
    same_answer(model.predict(newcomer).windows, model.predict(samples).windows)


def test_channels_are_found_in_any_order_under_other_names_and_in_other_units(model, newcomer):
    other = {"acc": ("g", 9.80665), "gyro": ("deg/s", np.pi / 180)}
    channels = [
        replace(c, name=f"c{i}", physical_unit=other[c.modality][0]) for i, c in enumerate(newcomer.channels)
    ]
    factors = np.float32([other[channel.modality][1] for channel in channels])
    changed = rewritten(newcomer, channels[::-1], lambda signal: (signal / factors)[:, ::-1])
    same_answer(model.predict(changed).windows, model.predict(newcomer).windows)


def test_a_lone_sensor_without_a_site_serves_but_another_site_or_kind_does_not():
    def sensor(unit, modality="acc", prefix=""):
        return [Channel(prefix + axis, unit, modality, axis) for axis in "xyz"]

    wrist = sensor("wrist", prefix="wrist_")
    assert match_channels(wrist, sensor("sensor")[::-1]).columns == [2, 1, 0]
    assert "ankle for wrist" in match_channels(sensor("wrist"), sensor("ankle")).notices[0].message
    for wanted, offered in ((wrist, sensor("ankle")), (sensor("wrist"), sensor("wrist", "gyro"))):
        with pytest.raises(HarnetError, match="lacks"):
            match_channels(wanted, offered)


def test_another_rate_is_resampled(model, newcomer):
    faster, own = model.predict(resample_dataset(newcomer, 120)).windows, model.predict(newcomer).windows
    assert faster["start"].to_list() == own["start"].to_list()
    assert (faster["label"] == own["label"]).mean() > 0.9


def test_unstated_units_and_slow_rates_draw_warnings(model, newcomer):
    channels = [replace(channel, physical_unit="") for channel in newcomer.channels]
    in_g = rewritten(resample_dataset(newcomer, 20), channels, lambda signal: signal / 9.8)
    for data, expected in ((in_g, True), (newcomer, False)):
        messages = " ".join(notice.message for notice in model.predict(data).notices)
        assert ("data.physical_units" in messages, "cannot restore" in messages) == (expected, expected)


def test_refusals(model, people, newcomer, samples):
    one_class = replace(people, recordings=tuple(replace(r, labels=0 * r.labels) for r in people.recordings))
    for call, message in [
        (lambda: model.predict(newcomer.with_channels(range(16))), "lacks: ankle_gyro_y, ankle_gyro_z."),
        (
            lambda: model.predict(samples[:99]),
            "windows of 2 s, but the longest stretch without a gap is 1.98 s",
        ),
        (lambda: model.predict(samples.T), r"shape \[time, 12\]"),
        (lambda: model.predict(samples * np.nan), "NaN"),
        (lambda: model.predict(samples, smooth=0), "smooth .* must be"),
        (lambda: model.predict(samples, unknown="yes"), "unknown .* must be"),
        (lambda: model.predict(samples, rate=25), "only to a path"),
        (lambda: harnet.train(people, "nb", sensors="unit_combinations"), "one set of sensors"),
        (lambda: harnet.train(one_class, "nb"), "at least 2 classes"),
    ]:
        with pytest.raises(HarnetError, match=message):
            call()


@pytest.mark.parametrize("smooth", [1, 2, 3, 6, 99])
def test_the_vote_equals_a_count_by_hand(smooth):
    rng = np.random.default_rng(smooth)
    label, shares, stretch = rng.integers(0, 4, 60), rng.random((60, 4)), np.sort(rng.integers(0, 4, 60))
    for row, (winner, confidence) in enumerate(zip(*vote(label, shares, stretch, smooth), strict=True)):
        near = [i for i in range(60) if stretch[i] == stretch[row] and 0 <= i - row + smooth // 2 < smooth]
        counts = Counter(label[near])
        assert winner == max([label[row], *sorted(counts)], key=counts.get)
        assert confidence == pytest.approx(shares[near, winner].mean())


def test_bouts_tile_the_time_and_end_at_gaps():
    start = np.array([0.0, 1, 2, 3, 20, 21])
    columns = {"start": start, "end": start + 2, "label": list("aabbba"), "confidence": [1, 0.5, 1, 1, 1, 1]}
    table, stretch = pl.DataFrame(columns, strict=False).with_columns(recording=pl.lit("r")), start // 10
    bouts = merge_bouts(table, stretch, trailing=False)
    assert bouts.select(ANSWER).rows() == [
        (0, 2.5, "a", 0.75),
        (2.5, 5, "b", 1),
        (20, 21.5, "b", 1),
        (21.5, 23, "a", 1),
    ]
    assert total_times(bouts).rows() == [("a", 4, 0.5, 2), ("b", 4, 0.5, 2)]
    assert merge_bouts(table, stretch, trailing=True)["end"].to_list() == [3, 5, 22, 23]


def test_saved_predictions_say_simulated_and_keep_labels_as_text(model, newcomer, tmp_path):
    odd = replace(model, classes=("=1+1", r"$\frac{$", "unknown", *model.classes[3:]))
    assert odd.labels[-1] == "(unknown)"
    predictions = odd.predict(replace(newcomer, simulated=False))
    predictions.save(tmp_path)
    for name in ("predictions", "bouts", "totals"):
        saved = pl.read_csv(tmp_path / f"{name}.csv")
        assert saved["simulated"].all()
        assert "'=1+1" in saved["label"]
    assert pl.read_csv(tmp_path / "predictions.csv").columns[:4] == ANSWER
    assert predictions.totals["seconds"].sum() == 7 * 16
    assert (tmp_path / "timeline.png").read_bytes().startswith(b"\x89PNG")


def test_an_activity_left_out_of_training_is_called_unknown(people, newcomer):
    running = people.classes.index("running")
    others = [replace(r, labels=np.where(r.labels == running, -1, r.labels)) for r in people.recordings[:3]]
    model = harnet.train(replace(people, recordings=tuple(others)), "lda")
    table = model.predict(newcomer, unknown=True).windows
    called = dict(
        table.group_by(pl.col("true_label") == "running").agg((pl.col("label") == "unknown").mean()).rows()
    )
    assert called[True] > 0.8
    assert called[False] < 0.2
    assert not {"unknown", "running"} & set(model.predict(newcomer).windows["label"])


@pytest.mark.parametrize("subjects_known", [True, False])
def test_holding_out_activities_finds_more_than_it_falsely_alarms(people, subjects_known):
    alone = harnet.load_data("demo", subjects=1)
    anonymous = replace(alone, recordings=(replace(alone.recordings[0], subject=None),))
    table = evaluate_unknown(
        people if subjects_known else anonymous,
        window=Windowing(),
        features=harnet.make("features", "standard"),
        sensors=Sensors(units=["ankle"]),
    )
    assert table["activity"].to_list() == list(people.classes)
    assert table["false_alarms"].mean() < 0.15
    assert table["detected"].mean() > 2 * table["false_alarms"].mean()
    assert table["detected"][people.classes.index("running")] > 0.8
