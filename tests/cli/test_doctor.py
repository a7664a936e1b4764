"""The report of `harnet doctor`, on one operation and small timings."""

import pytest

from harnet.cli import doctor
from harnet.cli.dispatch import main
from harnet.ops import checks
from harnet.ops.warping import cpu, tensor


@pytest.fixture(autouse=True)
def small(monkeypatch):
    monkeypatch.setattr(checks, "operations", lambda: ["harnet.ops.warping"])
    for name, value in {"CELLS": 2, "ROWS": 60, "FEATURES": 6, "CLASSES": 3}.items():
        monkeypatch.setattr(doctor, name, value)


def test_a_sound_machine_gets_versions_checks_and_timings(capsys):
    assert main(["doctor"]) == 0
    report = capsys.readouterr().out
    for words in ("torch 2.", "auto takes", "- cpu, warping, Numba: agrees", "- ann, cpu, kernels=torch: "):
        assert words in report


def test_a_wrong_kernel_is_named_and_sets_the_exit_status(capsys, monkeypatch):
    monkeypatch.setattr(cpu, "run", lambda *arguments: tensor.run(*arguments) // 2)
    assert main(["doctor"]) == 1
    report = capsys.readouterr().out
    assert "- cpu, warping, Numba: FAILED on 'tiny'" in report
    assert "FAILED: only" in report
