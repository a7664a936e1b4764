"""Find the flash and the RAM that an exported model needs."""

from __future__ import annotations

import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

CROSS = "arm-none-eabi-"
CORTEX_M4 = ("-Os", "-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16")
#: On a 32-bit microcontroller.
SIZES = {"unsigned char": 1, "unsigned short": 2, "int": 4, "long": 4, "float": 4}
TABLE = re.compile(rf"^static const ({'|'.join(SIZES)}) \w+\[(\d+)\]", re.MULTILINE)
#: A guess at the code of a model whose features take so many calls, from builds for a Cortex-M4.
CODE_BYTES, BYTES_A_FEATURE = 3000, 24


@dataclass(frozen=True)
class Footprint:
    """In bytes, without the C library's mathematical functions and the stack.

    Args:
        measured: Whether ``flash`` is that of a build for a Cortex-M4. If not, its code is estimated.
    """

    flash: int
    ram: int
    measured: bool


def footprint(source: Path, header: Path) -> Footprint:
    """Of an exported model's two files."""
    program, declared = source.read_text(encoding="utf-8"), header.read_text(encoding="utf-8")
    constants = dict(re.findall(r"^#define (\w+) (\d+)$", declared, re.MULTILINE))
    state, ram = re.sub(r"/\*.*?\*/", "", declared.split("typedef struct {")[-1].split("}")[0]), 0
    for kind, names in re.findall(rf"({'|'.join(SIZES)}) ([^;]+);", state):
        for name in names.split(","):
            size = SIZES[kind]
            for length in re.findall(r"\[(\w+)\]", name):
                size *= int(constants.get(length, length))
            ram += size
    if shutil.which(f"{CROSS}gcc") and shutil.which(f"{CROSS}size"):
        with tempfile.TemporaryDirectory() as scratch:
            built = Path(scratch, "model.o")
            subprocess.run(
                [f"{CROSS}gcc", *CORTEX_M4, "-c", source.absolute(), "-o", built], capture_output=True
            )
            sizes = subprocess.run([f"{CROSS}size", built], capture_output=True, text=True).stdout.split()
        if len(sizes) > 7:
            return Footprint(int(sizes[6]) + int(sizes[7]), ram, True)
    tables = sum(SIZES[kind] * int(length) for kind, length in TABLE.findall(program))
    return Footprint(tables + CODE_BYTES + BYTES_A_FEATURE * program.count("\n    f["), ram, False)
