"""The commands for judging a GPU, on the mock one."""

import subprocess
import sys
from unittest.mock import patch

import pytest

pytest.importorskip("triton")
pytestmark = pytest.mark.slow


def reported(tmp_path, *stages):
    from benchmarks import gpu_report

    out = tmp_path / "report.md"
    status = gpu_report.main(["--mock", "--seconds", "24", "--out", str(out), "--stages", *stages])
    return status, [line for line in out.read_text().splitlines() if line.startswith("| ")][1:]


def test_the_report_has_a_row_for_each_stage(tmp_path):
    from harnet.classifiers import rda

    with patch.object(rda, "summarise_to_share", wraps=rda.summarise_to_share) as shared:
        status, rows = reported(tmp_path, "features=rich", "gmm4", "minirocket", "adapt", "shared")
    assert (status, len(rows)) == (0, 5)
    assert all(row.endswith("| agrees |") for row in rows)
    assert shared.called


def test_a_wrong_stage_and_a_broken_kernel_are_reported(tmp_path):
    from harnet.ops.neighbours import tensor

    def farthest(rows, *others, real=tensor.run):
        return real(-rows, *others)

    with patch.object(tensor, "run", farthest), patch("harnet.ops.smo.gpu.run", side_effect=ValueError("no")):
        status, (knn, lda, svm) = reported(tmp_path, "=knn", "=lda", "=svm_linear")
    assert status == 1
    assert "FAILED: less than 98% agrees" in knn
    assert lda.endswith("| agrees |")
    assert "FAILED" in svm
    assert "tensor path" in svm


def test_a_whole_command_is_modelled_stage_by_stage(pytestconfig):
    words = ["data.subjects=3", "data.seconds=20", "classifier=[nb,svm]", "adapt=true"]
    command = [sys.executable, "-m", "benchmarks.command_counts", *words]
    done = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    rows = [line.strip("| ").split(" | ") for line in done.stdout.splitlines() if line.startswith("|")][2:]
    seconds = {name: float(modelled) for name, *_, modelled, _ in rows}
    assert {"Features", "`nb`", "`svm`", "Adaptation", "Metrics"} < set(seconds)
    assert seconds.pop("The whole command") == pytest.approx(sum(seconds.values()), abs=0.11)
