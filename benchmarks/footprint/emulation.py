"""Cross-compiling an exported model, and running it on an emulated board."""

from __future__ import annotations

import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from harnet.deploy.export.c_text import table

HERE = Path(__file__).parent
TOOLS = ("arm-none-eabi-gcc", "arm-none-eabi-size", "qemu-system-arm")
COMPILE = (
    *("arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"),
    *("-std=c99", "-Os", "-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections"),
    *("--specs=nano.specs", "-nostartfiles", "-I.", "-T", str(HERE / "board.ld")),
)
EMULATE = (
    *("qemu-system-arm", "-machine", "mps2-an386", "-display", "none", "-monitor", "none", "-serial", "none"),
    *("-nic", "none", "-semihosting", "-icount", "shift=0", "-kernel"),
)
#: Under ``-icount shift=0`` an instruction takes a nanosecond, and the board's timer runs at 25 MHz.
INSTRUCTIONS_A_TICK = 40


@dataclass(frozen=True)
class Footprint:
    """Bytes, with the C library's share. RAM is the state, static data and the deepest stack."""

    flash: int
    ram: int
    instructions_a_window: int
    labels: list[int]


def missing_tools() -> list[str]:
    return [tool for tool in TOOLS if not shutil.which(tool)]


def measure(folder: Path, samples: np.ndarray) -> Footprint:
    """Run the model that was exported to ``folder`` on ``samples[time, channel]``."""

    def call(*command: str) -> str:
        done = subprocess.run(
            command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=600
        )
        assert done.returncode == 0, done.stdout
        return done.stdout

    roots = "-Wl,--entry=harnet_push,--undefined=harnet_init,--undefined=harnet_label"
    call(*COMPILE, roots, "harnet_model.c", "-lm", "-o", "alone.elf")
    code, data, zeroed = map(int, call("arm-none-eabi-size", "alone.elf").splitlines()[1].split()[:3])
    (folder / "samples.h").write_text(table("samples", samples) + "\n")
    call(*COMPILE, "-Wl,--entry=reset", str(HERE / "board.c"), "harnet_model.c", "-lm", "-o", "board.elf")
    *labels, ticks, state, stack = (
        int(line) for line in call(*EMULATE, "board.elf").split("\n") if line.isdigit()
    )
    return Footprint(
        code + data, data + zeroed + state + stack, INSTRUCTIONS_A_TICK * ticks // len(labels), labels
    )
