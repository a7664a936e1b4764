"""Each setting that a refusal spells out works when it is typed at a shell as it stands."""

import contextlib
import re
import shlex

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser

from harnet.data.table.reader import read_table
from harnet.errors import HarnetError
from tests.data.tables import SIGNAL, timed, write

SETTING = re.compile(r"""\"data\.\w+='[^']+'\"|'data\.\w+=[^']+'|data\.\w+=(?:\[[^]]*\]|[\w.-]*\w)""")
TEXT = [[*row, "one", "two"] for row in timed()]
# The files, the settings that meet a refusal, and how many of the settings that it names are whole remedies.
CASES = {
    "two labels": ({"a": ("t,x,y,z,Activity (txt),class", TEXT)}, {}, 2),
    "two subjects": ({"a": ("t,x,y,z,user id,user id", TEXT)}, {}, 2),
    "two clocks": ({"a": ("Time (s),x,y,z,Clock (s)", [[*row, row[0] * 3] for row in timed()])}, {}, 2),
    "no rate": ({"a": ("x,y,z", SIGNAL[:, :3])}, {}, 1),
    "another rate": ({"a": ("t,x,y,z", timed())}, {"rate": 25}, 2),
    "same channel": ({"a": ("t,ax,acc_x,az", timed())}, {}, 1),
    "codes": ({"a": ("", [[*row, 1] for row in timed()])}, {}, 3),
    "commas": ({"a": ("x\ty\tz", [[f"1,{100 + n}\t2,{300 - n}\t{n}"] for n in range(50)])}, {"rate": 50}, 2),
    "wearers": (
        {"a": ("t,x,y,z,my dog", [[*row[:3], n, f"d{n}"] for row in timed() for n in range(2)])},
        {},
        4,
    ),
    "sensor codes": ({"a": ("t,x,y,z,sensor type", [[*row, n] for n in range(3) for row in timed()])}, {}, 1),
    "sites": ({"arm": ("t,x,y,z", timed()), "leg": ("t,x,y,z", timed(start=50))}, {}, 1),
    "label columns": (
        {"a": ("t,x,y,z", timed()), "b": ("p,q,r,s", [["ann", 0, 2, "sit"]])},
        {"label_table": "b.csv"},
        1,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_advised_settings_work(tmp_path, case):
    files, settings, expected = CASES[case]
    for name, (header, rows) in files.items():
        write(tmp_path / f"{name}.csv", header, rows)
    with pytest.raises(HarnetError) as refusal:
        read_table(tmp_path, **settings)
    working = []
    for typed in SETTING.findall(str(refusal.value).replace("[...]", "")):
        (override,) = OverridesParser.create().parse_overrides(shlex.split(typed))
        with contextlib.suppress(HarnetError):
            read_table(tmp_path, **settings | {override.key_or_group.removeprefix("data."): override.value()})
            working.append(typed)
    assert len(working) == expected, (str(refusal.value), working)
