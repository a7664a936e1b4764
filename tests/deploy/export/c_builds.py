"""Building exported models, and data to train them on."""

import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import harnet
from harnet.deploy.export import c_check
from harnet.deploy.export.c_source import c_sources
from harnet.study.sensors import Sensors

STRICT = ("-Wall", "-Wextra", "-pedantic", "-Wdouble-promotion", "-Wshadow", "-Werror")
needs_compiler = pytest.mark.skipif(c_check.find_compiler() is None, reason="there is no C compiler")


@cache
def people():
    return harnet.load_data("demo", subjects=4, seconds=12)


def trained(classifier="lda", seconds=2, overlap=0.5, step=None, units=("waist",), data=None, **settings):
    """On the first three simulated people."""
    data = data or replace(people(), recordings=people().recordings[:3])
    settings.setdefault("reduction", ("pca", {"components": 8}))
    window = harnet.Windowing(seconds, overlap=0 if step else overlap, step=step)
    return harnet.train(
        data, classifier, window=window, sensors=Sensors(units=list(units)), calibrate=False, **settings
    )


def newcomer(model):
    return model.prepare(replace(people(), recordings=people().recordings[3:]))


def write(model, folder, prefix="harnet"):
    for name, text in c_sources(model, prefix).items():
        (folder / name).write_text(text)


def built(model, folder, *flags):
    """The example, built so that any warning is an error."""
    write(model, folder)
    c_check.build(
        [*c_check.find_compiler(), "-std=c99", *STRICT, *flags], folder, "harnet", folder / "example"
    )
    return folder / "example"


def python_labels(model, dataset):
    return [model.labels[at] for at in model.classify(model.cut(dataset))[0]]


def c_features(model, folder, windows):
    """What the C computes of ``windows[window, channel, time]``, before any scaling."""
    write(model, folder)
    (folder / "probe.c").write_text(
        '#include <stdio.h>\n#include "harnet_model.c"\n'
        "int main(void) { static State s; while (fread(s.window, sizeof s.window, 1, stdin)) {"
        " compute_features(&s); fwrite(s.features, sizeof s.features, 1, stdout); } return 0; }"
    )
    subprocess.run([*c_check.find_compiler(), "probe.c", "-lm", "-o", "probe"], cwd=folder, check=True)
    samples = np.ascontiguousarray(windows.transpose(0, 2, 1)).tobytes()
    printed = subprocess.run([folder / "probe"], input=samples, capture_output=True, check=True).stdout
    return np.frombuffer(printed, np.float32).reshape(len(windows), -1)
