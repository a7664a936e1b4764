"""However a table was saved, it gives the same data set."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
import xlsxwriter

from harnet.data.table.files import delimited, sources
from harnet.data.table.reader import read_table
from harnet.errors import HarnetError
from tests.data.tables import SIGNAL, joined, labels, lengths, names, said, timed, write

HEADER = "time,acc_x,acc_y,acc_z,activity,subject"
LABELS = (["walk"] * 50 + ["café break"] * 50) * 2
ROWS = [[*row, LABELS[index], "Ann" if index < 100 else "José"] for index, row in enumerate(timed())]
BODY = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
CLEAN = f"{HEADER}\n{BODY}"


def assert_clean(dataset):
    assert (dataset.rate, names(dataset)) == (50, ["acc_x", "acc_y", "acc_z"])
    assert (dataset.subjects, lengths(dataset), labels(dataset)) == (("Ann", "José"), [100, 100], LABELS)
    np.testing.assert_array_equal(joined(dataset), SIGNAL[:200, :3].astype(np.float32))


def each_cell(change):
    return re.sub(r"[^,\n]+", lambda cell: change(cell[0]), CLEAN)


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "stray byte": CLEAN.encode().replace("é".encode(), b"\xe9", 1),
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",\n")},
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in ("\t", ";", "|", ", ", " ; ")},
    "spaces": each_cell(lambda cell: f'  "{cell}"' if " " in cell else f"  {cell}").replace(",", ""),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": each_cell(lambda cell: f'"{cell.replace(".", ",")}"'),
    "minus signs": CLEAN.replace("-", "−"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "banner": "Walking trial, day 2\nSerial,1234\nGain,1,1,1\n\n" + CLEAN,
    "comments": f"# made by a logger\n# {HEADER}\n{BODY}# the end\n",
    "unit row": f"{HEADER}\ns,m/s²,m/s²,m/s²,,\n{BODY}",
    "units twice": f"time (s),acc_x (m/s2),acc_y,acc_z,activity,subject\ns,m/s2,m/s2,m/s2,,\n{BODY}",
    "empty rows": f",,,,,\n{HEADER}\n,,,,,\n{BODY},,,,,\n",
    "no last line end": CLEAN.rstrip(),
    "capitals": f" TIME , Acc X ,ACC-Y,accZ, Activity Label,Subject ID\n{BODY}",
    "wide brackets": f"time（s）,acc_x（m/s2）,acc_y（m/s2）,acc_z（m/s2）,activity,subject\n{BODY}",
    "other order": "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.splitlines()),
    "row numbers": "".join(
        f"{index - 1 if index else ''},{line}\n" for index, line in enumerate(CLEAN.splitlines())
    ),
    "note over lines": CLEAN.replace("\n", ",\n").replace(",\n", ",note\n", 1).replace(",\n", ',"a\nb"\n', 2),
    "stray quote": CLEAN.replace("\n", ",\n").replace(",\n", ",note\n", 1).replace(",\n", ',5" step\n', 1),
    "arff": "% simulated\n@relation walks\n"
    + "".join(f"@attribute '{name}' numeric\n" for name in HEADER.split(","))
    + "\n@DATA\n"
    + BODY.replace("café break", "'café break'"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("way", SAVED)
def test_any_way_of_saving_gives_the_same_data(tmp_path, way):
    content = SAVED[way]
    (tmp_path / "a [1].csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert_clean(read_table(tmp_path / "a [1].csv"))


@pytest.mark.parametrize("way", ["utf-16", "line end '\\r\\n'", "line end '\\r'", "decimal commas", "cp1252"])
def test_block_boundaries_change_nothing(tmp_path, monkeypatch, way):
    monkeypatch.setattr(sources, "BLOCK_BYTES", 1001)
    test_any_way_of_saving_gives_the_same_data(tmp_path, way)


START = datetime(2024, 2, 1, 23, 59, 59)
TIMES = {
    "ms": lambda seconds: round(seconds * 1e3),
    "us": lambda seconds: 5_000_000 + round(seconds * 1e6),
    "uptime ns": lambda seconds: 1_200_000_000_000 + round(seconds * 1e9),
    "unix s": lambda seconds: f"{1_700_000_000 + seconds:.2f}",
    "unix ms": lambda seconds: f"{1.7e12 + seconds * 1e3:.12E}",
    "unix ns": lambda seconds: 1_700_000_000 * 10**9 + round(seconds * 1e9),
    "spreadsheet days": lambda seconds: 45000.5 + seconds / 86400,
    "isoformat": lambda seconds: (START + timedelta(seconds=seconds)).isoformat(),
    "timedelta": lambda seconds: f"0 days {timedelta(seconds=seconds)}",
    **{
        spelling: lambda seconds, spelling=spelling: (START + timedelta(seconds=seconds)).strftime(spelling)
        for spelling in (
            *(
                "%Y-%m-%dT%H:%M:%S.%fZ",
                "%Y-%m-%d %H:%M:%S.%f+01:00",
                "%d/%m/%Y %H:%M:%S.%f",
                "%m/%d/%Y %H:%M:%S.%f",
            ),
            *(
                "%d.%m.%y %H:%M:%S.%f",
                "%m/%d/%Y %I:%M:%S.%f %p",
                "%d-%b-%Y %H:%M:%S.%f",
                "%H:%M:%S:%f",
                "%M:%S.%f",
            ),
        )
    },
}


@pytest.mark.parametrize("way", TIMES)
def test_any_way_of_writing_times_gives_the_same_data(tmp_path, way):
    dataset = read_table(write(tmp_path / "a.csv", HEADER, [[TIMES[way](row[0]), *row[1:]] for row in ROWS]))
    assert_clean(dataset)
    assert not said(dataset, "warning")


def test_date_and_time_in_two_columns_or_in_a_stated_format(tmp_path):
    moments = [START + timedelta(seconds=row[0]) for row in ROWS]
    rows = [[f"{moment:%d/%m/%Y,%H:%M:%S.%f}", *row[1:]] for moment, row in zip(moments, ROWS, strict=True)]
    assert_clean(read_table(write(tmp_path / "a.csv", f"date,{HEADER}", rows)))
    rows = [[f"{moment:d%j y%Y %Hh%Mm%S.%f}", *row[1:]] for moment, row in zip(moments, ROWS, strict=True)]
    path = write(tmp_path / "b.csv", HEADER, rows)
    with pytest.raises(HarnetError, match=r"data\.time_format"):
        read_table(path)
    assert_clean(read_table(path, time_format="d%j y%Y %Hh%Mm%S.%f"))


def test_parquet_and_workbooks(tmp_path):
    frame = pl.read_csv(CLEAN.encode())
    dated = frame.with_columns(time=pl.lit(START) + pl.duration(milliseconds=(pl.col("time") * 1000).round()))
    dated.with_columns(pl.col("activity").cast(pl.Categorical)).write_parquet(tmp_path / "a [1].parquet")
    assert_clean(read_table(tmp_path / "a [1].parquet"))
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        book.add_worksheet("About").write("A1", "Nothing here")
        dated.write_excel(book, "Data", position="B3")
    assert_clean(read_table(tmp_path / "a.xlsx"))
    assert_clean(read_table(tmp_path / "a.xlsx", sheet=2))
    assert read_table(tmp_path / "a.xlsx", label="sheet").classes == ("Data",)
    with pytest.raises(HarnetError, match="Did you mean 'Data'"):
        read_table(tmp_path / "a.xlsx", sheet="Date")


def test_a_stray_cell_in_a_far_corner_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD9000", 1)
    with pytest.raises(HarnetError, match="XFD9000"):
        read_table(tmp_path / "a.xlsx")


def test_folders_globs_and_nested_archives(tmp_path):
    parts = {"p2.csv": write(tmp_path / "d/p2.csv", HEADER, ROWS[:100]).read_bytes()}
    parts["p10.csv"] = write(tmp_path / "d/p10.csv", HEADER, ROWS[100:]).read_bytes()
    clutter = {"__MACOSX/._p2.csv": b"\0\5", "README.txt": b"1,2,3", "notes.pdf": b"%PDF"}
    (tmp_path / "a.zip").write_bytes(zipped({"inner.zip": zipped(parts | clutter)}))
    (tmp_path / "d/again.zip").write_bytes(zipped(parts))
    with tarfile.open(tmp_path / "a.tar.gz", "w:gz") as archive:
        archive.add(tmp_path / "d/p10.csv", "../outside/p10.csv")
        archive.add(tmp_path / "d/p2.csv", "../outside/p2.csv")
    for path in ("d", "d/p*.csv", "a.zip", "a.tar.gz"):
        dataset = read_table(tmp_path / path)
        assert_clean(dataset)
        assert dataset.name == path[0]
    assert read_table(tmp_path / "a.zip", files="p10*").subjects == ("José",)
    assert read_table(tmp_path / "a.zip", files=["!p10*"]).subjects == ("Ann",)


def test_a_code_page_is_named_and_can_be_stated(tmp_path):
    rows = [[*row, "ходьба быстрая"] for row in timed()]
    assert read_table(write(tmp_path / "a.csv", "t,x,y,z,label", rows, encoding="cp1251")).classes == (
        rows[0][-1],
    )
    path = write(tmp_path / "b.csv", "t,x,y,z,label", [[*row, "chůze"] for row in timed()], encoding="cp1250")
    assert "data.encoding" in said(read_table(path), "warning")
    assert read_table(path, encoding="cp1250").classes == ("chůze",)


def test_a_comma_that_could_mark_thousands_is_not_guessed(tmp_path):
    rows = [[f"1,{100 + row}", f"2,{300 - row}", 900 - row] for row in range(50)]
    path = write(tmp_path / "a.tsv", "x\ty\tz", rows, "\t")
    with pytest.raises(HarnetError, match=r"data\.decimal"):
        read_table(path, rate=50)
    assert joined(read_table(path, rate=50, decimal="point"))[0].tolist() == [1100, 2300, 900]
    assert joined(read_table(path, rate=50, decimal="comma"))[0].tolist() == pytest.approx([1.1, 2.3, 900])


def test_semicolons_settle_a_doubtful_comma(tmp_path):
    path = write(
        tmp_path / "a.csv", "x;y;z", [["9,810", "1,250", f"-2,{100 + row}"] for row in range(50)], ";"
    )
    assert joined(read_table(path, rate=50))[0].tolist() == pytest.approx([9.81, 1.25, -2.1])


@pytest.mark.parametrize(
    "above",
    [
        "Device,XYZ\nSample Rate (Hz),32\nRange,8\nleft,right\n",
        "# SampleRate: 32 Hz\n# Low-pass filter at 5 Hz\n",
        "1500000000.000000, 1500000000.000000\n32.000000, 32.000000\n",
    ],
)
def test_a_rate_above_the_table(tmp_path, above):
    dataset = read_table(write(tmp_path / "a.csv", "", SIGNAL[:, :2], above=above))
    assert dataset.rate == 32
    np.testing.assert_allclose(joined(dataset), SIGNAL[:, :2], rtol=1e-6)


def test_a_label_that_looks_like_a_comment(tmp_path):
    rows = [["#1" if index < 100 else "%up", *row] for index, row in enumerate(timed())]
    assert (
        labels(read_table(write(tmp_path / "a.csv", "label,t,x,y,z", rows))) == ["#1"] * 100 + ["%up"] * 100
    )


def test_a_changed_file_is_read_again(tmp_path):
    assert lengths(read_table(write(tmp_path / "a.csv", "t,x,y,z", timed(100)))) == [100]
    assert lengths(read_table(write(tmp_path / "a.csv", "t,x,y,z", timed(120)))) == [120]


REFUSED = {
    "empty.csv": (b"", "no rows of data"),
    "header.csv": (HEADER.encode(), "no columns of numbers"),
    "picture.csv": (bytes(range(256)) * 4 + bytes(900), "not a text table"),
    "cut.csv.gz": (gzip.compress(CLEAN.encode())[:500], "Cannot read cut.csv.gz"),
    "cut.zip": (zipped({"a.csv": CLEAN})[:500], "Cannot read cut.zip"),
    "cut.parquet": (b"PAR1" + bytes(50), "as Parquet"),
    "other.xlsx": (zipped({"a.txt": "a"}), "as a workbook"),
    "commas.csv": (CLEAN.replace(".", ",").encode(), "names 6 columns"),
    "wide.csv": (b"1.5," * 5000 + b"\n", "limit is 4,096"),
    "line.csv": (b"1" * 2_000_000, "line of more than 1 MB"),
    "bomb.zip": (zipped({"a.csv": b"0,0,0\n" * 500_000}), "300 times its size"),
    "bomb.csv.gz": (gzip.compress(b"0,0,0\n" * 500_000), "300 times its size"),
    "deep.zip": (zipped({"b.zip": zipped({"c.zip": zipped({"d.zip": zipped({})})})}), "3 archives deep"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_name_their_cause(tmp_path, monkeypatch, name):
    monkeypatch.setattr(sources, "FREE_EXPANSION_BYTES", 1 << 20)
    content, message = REFUSED[name]
    (tmp_path / name).write_bytes(content)
    with pytest.raises(HarnetError, match=message):
        read_table(tmp_path / name, rate=50)


def test_a_path_with_nothing_to_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(HarnetError, match=r"Nothing found at data\.path=2024"):
        read_table(2024)
    (tmp_path / "2024").mkdir()
    with pytest.raises(HarnetError, match="No file in"):
        read_table(2024)
    write(tmp_path / "2024/a.csv", HEADER, ROWS)
    assert_clean(read_table(2024))


@pytest.mark.parametrize("seed", range(6))
def test_the_quick_reading_of_flawless_blocks_misses_no_damage(tmp_path, monkeypatch, seed):
    random, lines = np.random.default_rng(seed), CLEAN.splitlines()
    flaws = [
        "",
        ",,,,,",
        HEADER,
        "# a, b, c, d, e, f",
        "1,2,3",
        "{0},9",
        '"{0}',
        '{0}"',
        "{1}",
        "{0},9\n{1}",
        " {0} ",
    ]
    for row in random.choice(np.arange(60, 200), 3):
        lines[row] = str(random.choice(flaws)).format(lines[row], lines[row].rpartition(",")[0])
    path = write(tmp_path / "a.csv", "\n".join(lines), [])
    monkeypatch.setattr(sources, "BLOCK_BYTES", 700)
    quick = read_table(path, name="quick")
    monkeypatch.setattr(delimited, "_flawless", lambda *arguments: None)
    careful = read_table(path, name="careful")
    assert (quick.notices, labels(quick), quick.subjects) == (
        careful.notices,
        labels(careful),
        careful.subjects,
    )
    np.testing.assert_array_equal(joined(quick), joined(careful))
