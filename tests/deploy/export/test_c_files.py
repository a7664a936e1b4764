"""The files: what they promise a firmware's author, and the command that writes them."""

import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import harnet
from harnet.cli import main
from harnet.deploy.export import c_check
from tests.deploy.export.c_builds import (
    STRICT,
    built,
    needs_compiler,
    newcomer,
    python_labels,
    trained,
    write,
)

AWKWARD = ('a"b\\', "*/ int x; /*", "??/", "%s%n", "Gehen größer 歩く", "two\nlines", "/* LIBRARY */ {{ 1 }}")
KINDS = [
    ("svm", "standard"),
    (("knn", {"metric": "spearman", "ties": "random", "weighting": "inverse"}), "accelerometer"),
    ("rda", "rich"),
    ("forest", "accelerometer"),
    (("ann", {"max_epochs": 5, "reject_above": 0.4}), "invariant"),
    ("qda", "standard"),
]


@needs_compiler
def test_names_stay_text(tmp_path):
    model = trained()
    classes = tuple(f"{AWKWARD[at % len(AWKWARD)]}{at}" for at in range(len(model.classes)))
    channels = tuple(replace(c, name=f"{c.name} */ ??/", physical_unit="*/\\") for c in model.channels)
    data = replace(newcomer(model), channels=channels)
    model = replace(model, classes=classes, channels=channels)
    printed = c_check.run(built(model, tmp_path), c_check.as_csv(data))
    assert set(printed) == {name.replace("\n", " ") for name in python_labels(model, data)}
    assert len(set(printed)) >= len(AWKWARD) - 1


@needs_compiler
def test_two_models_link_into_one_program_without_a_heap(tmp_path):
    for prefix, classifier in (("walk", "nb"), ("s", "svm")):
        write(trained(classifier), tmp_path, prefix)
        includes = re.findall(r"#include <(.*)>", (tmp_path / f"{prefix}_model.c").read_text())
        assert sorted(includes) == ["math.h", "string.h"]
    (tmp_path / "both.c").write_text(
        '#include "walk_model.h"\n#include "s_model.h"\n'
        "int main(void) { walk_state a; s_state b; walk_init(&a); s_init(&b);"
        " return walk_label(WALK_WAITING)[0] + (s_label(S_UNKNOWN)[0] != 'u'); }"
    )
    sources = ["both.c", "walk_model.c", "s_model.c"]
    subprocess.run([*c_check.find_compiler(), *sources, "-lm", "-o", "both"], cwd=tmp_path, check=True)
    assert subprocess.run([tmp_path / "both"]).returncode == 0


@needs_compiler
def test_the_example_refuses_what_it_cannot_read(tmp_path):
    model = trained()
    program, row = built(model, tmp_path), ",".join(["1"] * len(model.channels))
    assert len(c_check.run(program, ("\ufeff" + f" {row},\r\n\r\n" * model.length).encode())) == 1
    for line in ("x,y,z", f"{row},1", row[2:], row.replace(",", ";"), row.replace(",", ",,")):
        with pytest.raises(harnet.HarnetError, match="Line 2 is not"):
            c_check.run(program, f"{row}\n{line}\n".encode())


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("gcc") and shutil.which("g++")), reason="gcc and g++ are needed")
@pytest.mark.parametrize(("classifier", "features"), KINDS, ids=str)
def test_sanitisers_and_a_cpp_compiler_find_nothing(classifier, features, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "gcc")
    monkeypatch.setenv(
        "ASAN_OPTIONS", "detect_leaks=0"
    )  # there is no heap, and containers may forbid the search
    model = trained(classifier, features=features, **{"reduction": "none"} if classifier == "forest" else {})
    program = built(
        model, tmp_path, "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"
    )
    for language in (["g++", "-x", "c++"], ["gcc", "-std=c99"]):
        subprocess.run(
            [*language, "-O2", *STRICT, "-c", "harnet_model.c", "example.c"], cwd=tmp_path, check=True
        )

    def labels(signal):
        return c_check.run(
            program, pl.DataFrame(signal, orient="row").write_csv(include_header=False).encode()
        )

    shape, random = (model.length, len(model.channels)), np.random.default_rng(0)
    for level in (0, 9.81, 1e-42):
        assert len(labels(np.full(shape, float(level)))) == 1
    for size in (1e-30, 1e6, 1e12, 1e19):
        assert len(labels(random.normal(0, size, shape))) == 1
    assert labels(random.choice([-3e38, 3e38], shape)) == [model.labels[-1]]
    good = newcomer(model).recordings[0].signal[: model.length]
    for bad in (np.nan, np.inf, 1e300):
        assert labels(np.vstack([good[:-1], np.full(shape[1], bad), good])) == labels(good)


@pytest.mark.parametrize(
    ("classifier", "features", "named"),
    [
        ("gmm1", "standard", "GaussianMixture"),
        ("nbtree", "standard", "NaiveBayesTree"),
        ("lda", "raw", "RawWindows"),
        ("minirocket", "standard", "MiniRocket"),
    ],
)
def test_anything_else_is_refused_before_a_file_is_written(classifier, features, named, tmp_path):
    with pytest.raises(harnet.HarnetError, match=f"{named}, ha.* no C version"):
        harnet.export(trained(classifier, features=features), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "settings", [{"prefix": "9lives"}, {"prefix": "../x"}, {"format": "tflite"}, {"rate": 5}]
)
def test_bad_settings_are_refused(settings, tmp_path):
    with pytest.raises(harnet.HarnetError, match=next(iter(settings))):
        harnet.export(trained(), tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()


def test_adapted_models_and_those_of_segments_are_refused(tmp_path):
    model = trained()
    for changed, named in (
        (model.adapt(newcomer(model)), "adapted"),
        (replace(model, segments=True), "segments"),
    ):
        with pytest.raises(harnet.HarnetError, match=named):
            harnet.export(changed, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_without_a_compiler_the_files_are_written_and_called_unchecked(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    (tmp_path / "example.c").write_text("my own edits")
    done = harnet.export(trained(), tmp_path)
    assert done.agreement is None
    assert any("unchecked" in notice.message for notice in done.notices)
    assert [file.name for file in done.files if file.exists()] == [
        "harnet_model.h",
        "harnet_model.c",
        "example.c",
    ]
    assert (tmp_path / "example.c.1.old").read_text() == "my own edits"


@needs_compiler
def test_the_check_notices_code_that_differs(tmp_path, monkeypatch):
    from harnet.deploy.export import affine as inputs

    model = trained()
    monkeypatch.setattr(
        inputs.Inputs, "rescale", lambda self, centre, factor: replace(self, weights=-self.weights)
    )
    done = harnet.export(model, tmp_path)
    assert done.agreement < 0.5
    assert any("another label" in notice.message for notice in done.notices)


@needs_compiler
def test_the_command_checks_on_a_users_file_or_on_generated_windows(tmp_path, capsys):
    model = trained("svm")
    model.save(tmp_path / "model.safetensors")
    signal = newcomer(model).recordings[0].signal
    pl.DataFrame(signal, schema=[c.name for c in model.channels], orient="row").write_csv(
        tmp_path / "new.csv"
    )
    command = ["export", f"model={tmp_path}", f"out={tmp_path / 'c'}"]
    assert main([*command, f"data.path={tmp_path / 'new.csv'}"]) == 0
    assert f"100.00% of {(len(signal) - model.length) // model.step + 1} windows" in capsys.readouterr().out
    assert main(command) == 0
    assert "generated windows" in capsys.readouterr().out
    header = (tmp_path / "c" / "harnet_model.h").read_text()
    assert all(fact in header for fact in ("SIMULATED", f"{model.rate:g} samples a second", "m/s^2", "rad/s"))
