"""The exported code on an emulated microcontroller."""

from dataclasses import replace

import numpy as np
import pytest

import harnet
from benchmarks.footprint.emulation import measure, missing_tools
from tests.deploy.export.c_builds import people, write

pytestmark = [pytest.mark.slow, pytest.mark.skipif(bool(missing_tools()), reason="no ARM compiler or QEMU")]


def accelerometer(data):
    return data.with_channels(
        [at for at, channel in enumerate(data.channels) if channel.modality == "acc"][:3]
    )


def emulated(data, folder):
    model = harnet.train(data.only(data.subjects[1:]), "rda", features="rich", reduction="none")
    write(model, folder)
    first = replace(data, recordings=data.recordings[:1])
    used = measure(folder, first.recordings[0].signal)
    assert np.sum(used.labels != model.classify(model.cut(first))[0]) <= 1
    assert len(set(used.labels)) >= 4
    return used


def test_the_board_gives_pythons_labels(tmp_path):
    emulated(accelerometer(people()), tmp_path)


def test_the_recipe_for_new_people_fits_25_and_4_kilobytes(real_data, tmp_path):
    used = emulated(accelerometer(harnet.load_data("hapt", path=str(real_data / "hapt"))), tmp_path)
    assert used.flash < 25_000
    assert used.ram < 4_000
