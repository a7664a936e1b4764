from dataclasses import replace

import numpy as np
import pytest

from harnet import HarnetError, Windowing, catalog, load_data
from harnet.data.dataset import Channel, Recording
from harnet.data.physical_units import GRAVITY
from harnet.data.pooled import pool
from tests.datasets import dataset

CONFIG = catalog.preset("data", "pooled")
MAPS = {key: CONFIG[key] for key in ("positions", "activities", "duplicates")}


def upright(site, classes, rate, physical_unit, one_g, zero=0.0, axes="xyz"):
    """A reader of one person, who stays upright for 4 s of each class."""
    labels = np.repeat(np.arange(len(classes), dtype=np.int32), 4 * rate)
    signal = np.tile(np.float32([zero + one_g * (axis == "z") for axis in axes]), (len(labels), 1))
    channels = tuple(Channel(axis, site, "acc", axis, physical_unit) for axis in axes)
    return lambda: dataset(Recording("r", signal, labels, "1"), classes=classes, rate=rate, channels=channels)


SETS = {
    "a": upright("waist", ("Walking Upstairs", "juggling", "sitting"), 50, "g", 1, axes="zyx"),
    "b": upright("right_hip", ("sitting", "walk"), 10, "", 400, zero=2048),
    "c": upright("T", ("walking",), 25, "m/s^2", GRAVITY),
}


def messages(data):
    return " ".join(notice.message for notice in data.notices)


def test_sites_labels_units_rates_and_subjects_are_reconciled():
    data = pool(SETS, "waist", 10, **MAPS)
    windows = Windowing(4).cut(data)
    assert data.classes == ("walking", "sitting", "ascending_stairs")
    found = zip(windows.recording, windows.subject, windows.label, strict=True)
    assert [(data.recordings[r].source, data.subjects[s], data.classes[c]) for r, s, c in found] == [
        ("a", "a/1", "ascending_stairs"),
        ("a", "a/1", "sitting"),
        ("b", "b/1", "sitting"),
        ("b", "b/1", "walking"),
    ]
    assert windows.length == 40
    np.testing.assert_allclose(windows.take(slice(None)).mean(-1), [[0, 0, GRAVITY]] * 4, atol=1e-3)
    for expected in (
        "c was left out: it has no accelerometer at the waist (it has: chest)",
        "a: Labels that are not pooled: juggling",
        "b: It is uncalibrated. From gravity, 1 g was taken as 400 counts and zero as 2048",
        "Only one set each has walking, ascending_stairs",
    ):
        assert expected in messages(data)


def test_uncalibrated_sets_can_be_kept_or_dropped():
    kept, dropped = (pool(SETS, "waist", 10, uncalibrated=choice, **MAPS) for choice in ("keep", "drop"))
    assert (kept.recordings[1].signal.max(), kept.channels[0].physical_unit) == (2448, "")
    assert "b: Its raw counts" in messages(kept)
    assert (dropped.subjects, dropped.channels[0].physical_unit) == (("a/1",), "m/s^2")


def test_the_same_recordings_do_not_pass_for_other_people_and_simulation_shows():
    data = pool(
        {"uci_har": SETS["a"], "hapt": lambda: replace(SETS["a"](), simulated=True)}, "waist", 25, **MAPS
    )
    assert (data.subjects, data.simulated) == (("hapt/1",), True)


def test_refusals():
    for position, maps, message in [
        ("wrist", {}, "Unknown data.position 'wrist'"),
        ("left_lower_leg", {}, "No data set is left.*a was left out"),
        ("waist", {"activities": {"swimming": []}}, "none of data.activities"),
        ("waist", {"activities": {"a": ["walk"], "b": ["Walk"]}}, "under two names"),
    ]:
        with pytest.raises(HarnetError, match=message):
            pool(SETS, position, 25, **MAPS | maps)


def test_the_maps_have_ten_positions_and_nine_activities():
    assert (len(MAPS["positions"]), len(MAPS["activities"])) == (10, 9)


def test_each_set_takes_its_own_settings(tmp_path):
    with pytest.raises(HarnetError, match="padding 'dorp'"):
        load_data("pooled", paths={"dsads": str(tmp_path)}, settings={"dsads": {"padding": "dorp"}})


@pytest.mark.slow
def test_the_real_sets(real_data):
    data = load_data("pooled", path=str(real_data), sets=["hapt", "puc_rio", "walking"], position="waist")
    assert len(data.subjects) == 10 + 4
    assert "walking was left out" in messages(data)
    for source in ("hapt", "puc_rio"):
        readings = np.concatenate([r.signal for r in data.recordings if r.source == source])
        assert np.median(np.linalg.norm(readings, axis=1)) == pytest.approx(GRAVITY, rel=0.05)
