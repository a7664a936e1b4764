"""Devices' own files: simulated ones for the layouts and their damage, and real ones for the values."""

import contextlib
import json
import re

import numpy as np
import pytest

from harnet.data.devices import axivity, gt3x
from harnet.data.table.files import sources
from harnet.data.table.reader import read_table
from harnet.errors import HarnetError
from tests.data.devices import natives
from tests.data.tables import GRAVITY, SIGNAL, joined, lengths, names, said, started, timed, write

COUNTS = np.random.default_rng(0).integers(-2048, 2048, (2400, 3))
FILES = {
    "packed.gt3x": (natives.gt3x(COUNTS, "packed"), 25, "-05:00"),
    "shorts.gt3x": (natives.gt3x(COUNTS, "shorts"), 25, "-05:00"),
    "older.gt3x": (natives.gt3x(COUNTS, "older"), 25, "-05:00"),
    "a.cwa": (natives.cwa(COUNTS), 100, ""),
    "slow.cwa": (natives.cwa(COUNTS, 97.3), 97.3, ""),
    "a.bin": (natives.geneactiv(COUNTS), 50, "+01:00"),
    "comma.bin": (natives.geneactiv(COUNTS, "50,0"), 50, "+01:00"),
}


def read(tmp_path, name, content, **settings):
    (tmp_path / name).write_bytes(content)
    return read_table(tmp_path, **settings)


def assert_counts(dataset, counts, in_g=256):
    np.testing.assert_allclose(joined(dataset), counts / in_g * GRAVITY, rtol=1e-6)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("in_pieces", [False, True])
def test_every_sample_is_read_as_stored(tmp_path, monkeypatch, name, in_pieces):
    if in_pieces:
        monkeypatch.setattr(sources, "BLOCK_BYTES", 5000)
        monkeypatch.setattr(gt3x, "BLOCK_BYTES", 1000)
        monkeypatch.setattr(axivity, "PIECE_BYTES", 2048)
    content, rate, zone = FILES[name]
    dataset = read(tmp_path, name, content)
    assert (dataset.rate, started(dataset), said(dataset, "warning")) == (
        rate,
        f"2024-03-04T12:00:00.000{zone}",
        "",
    )
    assert_counts(dataset, COUNTS)


@pytest.mark.parametrize("name", ["packed.gt3x", "shorts.gt3x", "a.cwa", "a.bin"])
def test_a_file_cut_short_gives_what_it_holds(tmp_path, name):
    content = FILES[name][0]
    dataset = read(tmp_path, name, content[: len(content) * 2 // 3 + 5])
    assert 1200 < lengths(dataset)[0] < 1700
    assert_counts(dataset, COUNTS[: lengths(dataset)[0]])
    assert "cut short" in said(dataset, "warning")


@pytest.mark.parametrize("name", ["packed.gt3x", "older.gt3x", "a.cwa", "a.bin"])
def test_any_damage_gives_samples_or_a_clear_error(tmp_path, name):
    content, random = FILES[name][0], np.random.default_rng(0)
    for trial in range(10):
        damaged = np.frombuffer(content, np.uint8)[: [45, 120, 700, None][min(trial, 3)]].copy()
        damaged[random.integers(0, len(damaged) if trial % 2 else min(len(damaged), 1100), 3)] = (
            random.integers(0, 256, 3)
        )
        with contextlib.suppress(HarnetError):
            assert sum(lengths(read(tmp_path, name, damaged.tobytes()))) > 0


def test_a_file_without_samples_is_an_error(tmp_path):
    with pytest.raises(HarnetError, match="holds no samples"):
        read(tmp_path, "a.gt3x", natives.gt3x(COUNTS[:0], "shorts"))


def test_a_damaged_sector_is_a_gap(tmp_path):
    content = bytearray(FILES["a.cwa"][0])
    content[1024 + 10 * 512 + 100] ^= 1
    dataset = read(tmp_path, "a.cwa", content)
    assert (lengths(dataset), dataset.recordings[1].start) == ([800, 1520], pytest.approx(8.8, abs=1e-3))


def test_idle_sleep_is_a_gap_that_no_change_of_the_clocks_shortens(tmp_path):
    week = 7 * 86400
    content = natives.gt3x(COUNTS[:100], "packed", seconds=[0, 1, week, week + 1])
    dataset = read(tmp_path, "a.gt3x", content, timezone="America/New_York")
    assert (lengths(dataset), started(dataset, 1)) == ([50, 50], "2024-03-11T13:00:00.000-04:00")


def test_scales_and_turned_axes_by_serial_number(tmp_path):
    assert_counts(
        read(tmp_path, "a.gt3x", natives.gt3x(COUNTS[:75], "older", info="Serial Number: NEO1\n")),
        COUNTS[:75],
        341,
    )
    turned = read(
        tmp_path, "a.gt3x", natives.gt3x(COUNTS, "packed", info="Serial Number: MOS2\nFirmware: 1.6.0\n")
    )
    assert_counts(turned, COUNTS[:, [1, 0, 2]] * (1, -1, 1))


def test_a_drifting_device_is_read_at_a_models_rate_or_the_one_asked_for(tmp_path):
    for settings in ({"default_rate": 50}, {"resample": 100}):
        dataset = read(tmp_path, "a.cwa", FILES["slow.cwa"][0], **settings)
        assert (dataset.rate, lengths(dataset)) == (100, [pytest.approx(2400 / 0.973, abs=2)])


def test_edge_impulse(tmp_path):
    sensors = [
        {"name": f"{kind}{axis}", "units": unit}
        for kind, unit in (("acc", "m/s2"), ("gyr", "deg/s"))
        for axis in "XYZ"
    ]
    payload = {"interval_ms": 16, "sensors": sensors, "values": SIGNAL[:, :6].tolist()}
    (tmp_path / "package.json").write_text('{\n"name": "app",\n"version": 1\n}')
    dataset = read(tmp_path, "wave.1.json", json.dumps({"payload": payload}).encode(), pattern="{label}.*")
    assert (dataset.rate, dataset.classes, names(dataset)[::3]) == (62.5, ("wave",), ["acc_x", "gyro_x"])
    np.testing.assert_allclose(joined(dataset), SIGNAL[:, :6] * np.repeat([1, np.pi / 180], 3), rtol=1e-6)
    with pytest.raises(HarnetError, match="Edge Impulse JSON"):
        read(tmp_path, "wave.1.json", json.dumps({"payload": payload}).encode()[:-9])


@pytest.mark.parametrize(
    ("file", "rate", "samples", "first"),
    [
        ("ax3_testfile.cwa", 98.87, 17_400, (0.328125, 0.984375, 0.203125)),
        ("ax6_testfile.cwa", 99.04, 11_320, (0.27466, -0.50354, 15.76996)),
        ("GENEActiv_testfile.bin", 85.71, 5_031, (0.74052, 0.01407, -0.64390)),
        ("geneactiv.bin", 60, 6_000, None),
        ("actigraph.gt3x", 60, 4_860, None),
        ("actigraph_testfile.gt3x", 30, 17_640, (0.00391, 0.02344, -0.95703)),
    ],
)
def test_real_files(real_data, file, rate, samples, first):
    dataset = read_table(real_data / "native" / file)
    assert (dataset.rate, sum(lengths(dataset))) == (pytest.approx(rate, abs=0.015), samples)
    assert ("cut short" in said(dataset)) == (file == "GENEActiv_testfile.bin")
    if first:
        scale = np.pi / 180 if "ax6" in file else GRAVITY
        np.testing.assert_allclose(joined(dataset)[0, -3:] / scale, first, atol=1e-5)


@pytest.mark.parametrize("file", ["actigraph.gt3x", "actigraph_testfile.gt3x"])
def test_real_gt3x_agrees_with_actfast_and_survives_a_cut(real_data, tmp_path, file):
    import actfast

    path = real_data / "native" / file
    expected = actfast.read(path)["timeseries"]["acceleration"]["acceleration"] * GRAVITY
    np.testing.assert_allclose(joined(read_table(path)), expected, rtol=1e-6)
    signal = joined(read(tmp_path, file, path.read_bytes()[:20_000]))
    np.testing.assert_allclose(signal, expected[: len(signal)], rtol=1e-6)


def test_a_file_beside_its_export_or_among_other_things(tmp_path):
    write(tmp_path / "aRAW.csv", "t,x,y,z", timed())
    for name in ("weights.bin", "bundle.json", "program"):
        (tmp_path / name).write_bytes(b"x" * 2_000_000)
    assert lengths(read(tmp_path, "a.gt3x", FILES["shorts.gt3x"][0])) == [200]
    assert lengths(read_table(tmp_path, files="*.gt3x")) == [2400]


def test_geneactiv_pages_keep_their_samples_whatever_the_header_and_the_page_times(tmp_path):
    counts = np.random.default_rng(0).integers(-200, 200, (900, 3))
    content = natives.geneactiv(counts).replace(b"Code:1", b"Code:Jos\xe9", 1)
    content = re.sub(
        rb"(\r?\n)\r?\n\r?\nCalibration", rb"\1Subject Notes:two\1lines: here\1\1Calibration", content
    )
    first = content.index(b"Sequence Number:1")
    (tmp_path / "a.bin").write_bytes(content[:first] + content[first:].replace(b":000", b":500"))
    dataset = read_table(tmp_path / "a.bin")
    assert joined(dataset) == pytest.approx(counts * 9.80665 / 256, abs=1e-3)
    assert "backward" not in said(dataset)


def test_actigraphs_third_layout_has_x_first(tmp_path):
    counts = np.random.default_rng(0).integers(-200, 200, (100, 3))
    (tmp_path / "a.gt3x").write_bytes(natives.gt3x(counts, "packed_xyz"))
    assert joined(read_table(tmp_path / "a.gt3x")) == pytest.approx(counts * 9.80665 / 256, abs=1e-3)
