"""Ctrl-C while a kernel runs."""

import signal
import subprocess
import sys

import pytest

from harnet.ops.native.threads import run_tasks

#: One tree is one task, so it grows on the main thread. The signal is sent once that thread is in the kernel.
INTERRUPTED_TREE = """
import os, signal, sys, threading
from harnet.ops.trees import sorted_rows
from harnet.classifiers.trees import C45
from tests.problems import blobs

signal.signal(signal.SIGINT, signal.default_int_handler)
problems, grow, entered = blobs(1, 20_000, 8, 4)[0], sorted_rows.grow, threading.Event()
problems.x.normal_()
C45().fit(problems)
sys.setswitchinterval(60)  # the other thread now runs only when the kernel releases the GIL
sorted_rows.grow = lambda *arguments: (entered.set(), grow(*arguments))[1]
threading.Thread(target=lambda: (entered.wait(), os.kill(os.getpid(), signal.SIGINT))).start()
try:
    C45().fit(problems)
except KeyboardInterrupt:
    sys.exit(130)
"""


@pytest.mark.slow
def test_ctrl_c_inside_a_kernel_is_an_interrupt_and_no_crash(pytestconfig):
    done = subprocess.run(
        [sys.executable, "-c", INTERRUPTED_TREE], cwd=pytestconfig.rootpath, capture_output=True, text=True
    )
    assert (done.returncode, "Traceback" in done.stderr) == (130, False)


def test_an_interrupt_waits_for_its_task_and_the_handler_is_given_back():
    finished = []

    def task(index):
        signal.raise_signal(signal.SIGINT)
        finished.append(index)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run_tasks(task, 1)
        assert (finished, signal.getsignal(signal.SIGINT)) == ([0], signal.default_int_handler)
    finally:
        signal.signal(signal.SIGINT, before)
