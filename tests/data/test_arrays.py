"""Names, axes, bytes and overlaps of data in memory."""

import numpy as np
import polars as pl
import pytest

import harnet
from harnet import HarnetError

RANDOM = np.random.default_rng(0)
WALK = RANDOM.normal(size=(3000, 3)).cumsum(0).astype(np.float32)


def test_from_arrays_reads_a_frame_by_its_names():
    frame = pl.DataFrame(WALK, schema=["gyro_z", "gyro_x", "gyro_y"])
    data = harnet.from_arrays(frame, rate=50, labels="walk", subjects=7)
    assert [channel.name for channel in data.channels] == ["gyro_x", "gyro_y", "gyro_z"]
    assert (data.classes, data.subjects) == (("walk",), ("7",))
    np.testing.assert_array_equal(data.recordings[0].signal, WALK[:, [1, 2, 0]])
    chosen = harnet.from_arrays(frame, rate=50, channels=["gyro_x", "gyro_y", "gyro_z"])
    np.testing.assert_array_equal(chosen.recordings[0].signal, WALK[:, [1, 2, 0]])


def test_channels_may_name_columns_that_say_nothing_but_not_contradict_those_that_do():
    names = ["acc_x", "acc_y", "acc_z"]
    data = harnet.from_arrays(pl.DataFrame(WALK, schema=[*"pqr"]), rate=50, channels=names)
    assert data.columns == dict(zip(names, "pqr", strict=True))
    with pytest.raises(HarnetError, match="calls the column 'AccZ' acc_x"):
        harnet.from_arrays(pl.DataFrame(WALK, schema=["AccZ", "AccY", "AccX"]), rate=50, channels=names)


@pytest.mark.parametrize("shape", [(50, 3), (64, 6), (20, 9), (40, 30)])
def test_windows_with_time_on_their_second_axis_are_refused(shape):
    noise = RANDOM.normal(size=(12, *shape))
    smooth = noise.cumsum(1) + 9 * RANDOM.normal(size=shape[1])
    for windows in [smooth, noise][: 1 + (shape[1] < 12)]:
        with pytest.raises(HarnetError, match=r"transpose\(0, 2, 1\)"):
            harnet.from_arrays(windows, rate=50)
    with pytest.raises(HarnetError, match=r"transpose\(0, 2, 1\)"):
        harnet.from_arrays(noise, rate=50, channels=[f"c{n}" for n in range(shape[1])])
    assert len(harnet.from_arrays(smooth.transpose(0, 2, 1), rate=50).channels) == shape[1]


def test_many_channels_of_a_short_window_are_taken_as_they_come():
    windows = RANDOM.normal(size=(12, 45, 25)).cumsum(2) + 9 * RANDOM.normal(size=(45, 1))
    data = harnet.from_arrays(windows, rate=25)
    assert (len(data.channels), data.segment_samples) == (45, 25)
    assert not any("second axis" in notice.message for notice in data.notices)
    assert "second axis" in harnet.from_arrays(windows.transpose(0, 2, 1), rate=25).notices[0].message


@pytest.mark.parametrize("kind", ["S8", object])
def test_bytes_are_text(kind):
    labels = np.repeat(np.array([b"walk", "café".encode()], kind), 1500)
    data = harnet.from_arrays(WALK, rate=50, labels=labels, subjects=b"ann")
    assert (data.classes, data.subjects) == (("café", "walk"), ("ann",))
    frame = pytest.importorskip("pandas").DataFrame(WALK, columns=[*"xyz"]).assign(activity=labels)
    assert harnet.from_frame(frame, rate=50).classes == ("café", "walk")


@pytest.mark.parametrize("step", [1, 20, 50, 90])
def test_windows_that_overlap_become_their_recordings_again_in_any_order(step):
    starts = RANDOM.permutation([first + 1500 * half for half in (0, 1) for first in range(0, 400, step)])
    data = harnet.from_arrays(np.stack([WALK[start : start + 100].T for start in starts]), rate=50)
    assert f"typically by {100 - step}%" in data.notices[-1].message
    assert [round(recording.start * 50) for recording in data.recordings] == (starts % 1500).tolist()
    assert len({(r.name, start // 1500) for r, start in zip(data.recordings, starts, strict=True)}) == 2
    assert len({recording.name for recording in data.recordings}) == 2


def test_windows_that_only_touch_or_rest_alike_do_not_overlap():
    windows = WALK.reshape(30, 100, 3).transpose(0, 2, 1).copy()
    windows[:10, :, :20] = windows[:10, :, -20:] = 1
    data = harnet.from_arrays(windows, rate=50)
    assert not any("overlap" in notice.message for notice in data.notices)
    assert len({recording.name for recording in data.recordings}) == 30
