import hashlib
import itertools
import shutil
import socket
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from harnet.data import dsads
from harnet.data.dsads import read_dsads
from harnet.data.windows import Windowing
from harnet.errors import HarnetError

KEYS = list(itertools.product((1, 5), (1, 2), (1, 2, 3)))
PADDED = KEYS.index((5, 1, 2))


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Made-up numbers in the layout of the data set."""
    root = tmp_path_factory.mktemp("dsads")
    values = np.random.default_rng(0).normal(size=(len(KEYS), 125, 45))
    values[PADDED, 100:] = 0
    for key, segment in zip(KEYS, values, strict=True):
        path = root / "data/a{:02}/p{}/s{:02}.txt".format(*key)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(path, segment, fmt="%.5g", delimiter=",")
    files = sorted(root.rglob("*.txt"))
    return root, np.array([np.loadtxt(file, delimiter=",", dtype=np.float32).T for file in files])


@pytest.fixture
def copy(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "copy" / "inner")


def segments(path=None, **settings):
    return Windowing().cut(read_dsads(path, **settings)).take(slice(None))


def test_segments_come_in_path_order_with_their_names(original):
    data = read_dsads(original[0])
    windows = Windowing().cut(data)
    np.testing.assert_array_equal(windows.take(slice(None)), original[1])
    assert [data.classes[label] for label in windows.label] == ["sitting"] * 6 + ["ascending stairs"] * 6
    assert [data.subjects[subject] for subject in windows.subject] == [f"p{key[1]}" for key in KEYS]
    assert data.channels[30].name == "RL_gyro_x"
    assert "only part of DSADS" in data.notices[0].message
    assert len(Windowing(15).cut(data)) == 4


def test_folders_and_zips_at_any_depth_agree(original, copy, tmp_path):
    (copy / "data/a01/p1/._s01.txt").write_bytes(b"\0\5")
    archive = shutil.make_archive(tmp_path / "zips" / "a", "zip", copy.parent)
    outer = shutil.make_archive(tmp_path / "outer", "zip", tmp_path / "zips")
    for path in (copy.parent, copy / "data", archive, tmp_path / "zips", outer):
        np.testing.assert_array_equal(segments(path), original[1])


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: text.replace(b"\n", b"\r"),
        lambda text: b"\xef\xbb\xbf" + text,
        lambda text: text.rstrip(),
        lambda text: text.replace(b",", b" , ") + b"\n\n",
    ],
)
def test_harmless_resaving_changes_nothing(original, copy, resave):
    file = copy / "data/a01/p2/s02.txt"
    file.write_bytes(resave(file.read_bytes()))
    np.testing.assert_array_equal(segments(copy), original[1])


def test_padding_is_reported_and_can_be_dropped_or_trimmed(original):
    root, expected = original
    assert "1 segments (ascending stairs) end in 25 rows of zero" in read_dsads(root).notices[-1].message
    np.testing.assert_array_equal(segments(root, padding="drop"), np.delete(expected, PADDED, axis=0))
    np.testing.assert_array_equal(segments(root, padding="trim"), expected[..., :100])
    assert [r.start for r in read_dsads(root, "drop").recordings if r.name == "a05/p1"] == [0, 10]


def with_cell(cell):
    return lambda lines: [*lines[:6], cell + lines[6][lines[6].index(",") :], *lines[7:]]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda lines: lines[:100], "line 101: the segment ends after 100 of its 125 rows"),
        (lambda lines: [], "line 1: the segment ends after 0"),
        (lambda lines: lines + lines[:1], "line 126: the segment goes on"),
        (lambda lines: ["1,2\n", *lines[1:]], "line 1: 2 values instead of 45"),
        (lambda lines: ["1," + lines[0], lines[1].partition(",")[2], *lines[2:]], "line 1: 46 values"),
        *[
            (with_cell(cell), "line 7: column 1 holds")
            for cell in ("x", "", "nan", "inf", "1e99", "1_0", "1.5x")
        ],
    ],
)
def test_a_malformed_segment_is_named_with_its_line(copy, damage, message):
    file = copy / "data/a05/p2/s01.txt"
    file.write_text("".join(damage(file.read_text().splitlines(keepends=True))))
    with pytest.raises(HarnetError, match=rf"a05.p2.s01\.txt, {message}"):
        read_dsads(copy)


def test_wrong_paths_holes_and_double_copies_are_refused(copy, tmp_path):
    def refused(path, message, **settings):
        with pytest.raises(HarnetError, match=message):
            read_dsads(path, **settings)

    refused(copy, "Did you mean 'trim'", padding="trimm")
    refused(tmp_path / "nowhere", "does not exist")
    refused(copy / "data/a01/p1/s01.txt", "as a zip")
    (tmp_path / "empty").mkdir()
    refused(tmp_path / "empty", "holds no DSADS segment")
    shutil.copytree(copy, copy.with_name("again"))
    refused(copy.parent, "two copies")
    read_dsads(copy)
    (copy / "data/a05/p1/s03.txt").unlink()
    refused(copy, "missing a05/p1/s03.txt")


@pytest.fixture
def server(original, tmp_path, monkeypatch):
    """A loopback stand-in for the publisher, which serves ``server.body``."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests += 1
            self.send_response(server.status)
            self.send_header("Content-Length", str(len(server.body) + server.shortfall))
            self.end_headers()
            self.wfile.write(server.body)

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        shutil.make_archive(tmp_path / "served", "zip", original[0])
        server.body = (tmp_path / "served.zip").read_bytes()
        server.status, server.shortfall, server.requests = 200, 0, 0
        url, checksum = (
            f"http://127.0.0.1:{server.server_port}/d.zip",
            hashlib.sha256(server.body).hexdigest(),
        )
        monkeypatch.setattr(dsads, "REMOTE", replace(dsads.REMOTE, url=url, sha256=checksum))
        monkeypatch.setenv("HARNET_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_the_download_happens_once(original, server):
    for _ in range(2):
        np.testing.assert_array_equal(segments(), original[1])
    assert server.requests == 1


def test_a_repacked_download_is_judged_by_its_content(original, server, monkeypatch):
    monkeypatch.setattr(dsads, "REMOTE", replace(dsads.REMOTE, sha256="0" * 64))
    with pytest.raises(HarnetError, match="not the published data"):
        read_dsads()
    content = b"".join(file.read_bytes() for file in sorted(original[0].rglob("*.txt")))
    monkeypatch.setattr(dsads, "CONTENT_SHA256", hashlib.sha256(content).hexdigest())
    np.testing.assert_array_equal(segments(), original[1])


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"status": 404}, "status 404"),
        ({"shortfall": 9}, "broke off"),
        ({"body": b"<html>"}, "not the published"),
    ],
)
def test_a_failed_download_says_what_to_do_and_leaves_nothing(server, tmp_path, fault, message):
    vars(server).update(fault)
    with pytest.raises(HarnetError, match=rf"{message}.*Get http://127.*data\.path="):
        read_dsads()
    assert [file for file in (tmp_path / "cache/downloads").iterdir() if file.suffix != ".lock"] == []


def test_offline_the_error_says_where_to_get_the_file(server, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}/d.zip"
        monkeypatch.setattr(dsads, "REMOTE", replace(dsads.REMOTE, url=url))
        with pytest.raises(HarnetError, match=rf"offline.*Get {url}.*data\.path="):
            read_dsads()


@pytest.mark.slow
def test_the_real_data_set(real_data):
    data = read_dsads(real_data / "dsads")
    windows = Windowing().cut(data)
    assert (len(windows), len(data.classes), len(data.subjects)) == (9120, 19, 8)
    (notice,) = data.notices
    assert notice.message.startswith("278 segments (ascending stairs, descending stairs, jumping)")
    last = np.loadtxt(real_data / "dsads/data/a19/p8/s60.txt", delimiter=",", dtype=np.float32)
    np.testing.assert_array_equal(windows.take(slice(-1, None))[0], last.T)
    assert dsads._is_published(real_data / "dsads")


def test_a_git_lfs_pointer_is_named(tmp_path):
    (tmp_path / "a.zip").write_text("version https://git-lfs.github.com/spec/v1\n")
    with pytest.raises(HarnetError, match="Git LFS pointer"):
        read_dsads(tmp_path / "a.zip")
