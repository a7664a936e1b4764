"""The page in a real browser, at a phone's width and a desktop's."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from harnet.report.pages.study import write_report
from harnet.study.results import load_results
from tests.report.studies import add_projection, add_samples, unit_combinations, write_run

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
SCREENS = {"phone": (390, 844), "desktop": (1280, 800)}
CLASSES = (2, 50)
#: The report allows no script, so a page around it does the measuring.
MEASURE = """
onload = () => {
  const found = {};
  for (const frame of document.querySelectorAll("iframe")) {
    const page = frame.contentDocument, every = selector => [...page.querySelectorAll(selector)];
    const box = node => node.getBoundingClientRect();
    const answer = Math.max(...every(".finding").map(node => box(node).bottom));
    every("details").forEach(node => node.open = true);
    const number = table => table.querySelector("tbody td:not(.name)");
    const hidden = every("table[style]").filter(one => box(number(one)).right > box(one.parentNode).right);
    found[frame.id] = {
      answer,
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      tables: every("table[style]").length,
      hidden: hidden.map(table => table.parentNode.parentNode.innerText.slice(0, 40)),
      scales: every("img").map(image => box(image).width / image.naturalWidth),
    };
  }
  document.body.textContent = "MEASURED" + JSON.stringify(found) + "MEASURED";
};
"""

pytestmark = [pytest.mark.slow, pytest.mark.skipif(BROWSER is None, reason="needs chromium")]


def page_with(folder, n_classes):
    random, units = np.random.default_rng(0), ("left_wrist", "right_upper_arm", "right_ankle")
    models = ("svm", "nb", "knn(metric=seuclidean,weighting=squared_inverse,ties=nearest,k=100)")
    classes = [f"an activity with a long name, number {index}" for index in range(n_classes)]
    for cv in ("loso", "kfold"):
        scores = {
            (name, some): random.uniform(0.6, 0.9, 8) for name in models for some in unit_combinations(units)
        }
        write_run(
            folder / cv,
            scores,
            cv=cv,
            units=units,
            classes=classes,
            simulated=False,
            dataset="recordings_of_2024",
        )
    add_samples(add_projection(folder / "loso", n_classes), n_classes, 9, 8)
    return write_report(load_results(folder), folder).read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    frames = [
        f'<iframe id="{screen}{count}" width="{width}" height="{height}" srcdoc="{page}"></iframe>'
        for count in CLASSES
        for page in [html.escape(page_with(folder / str(count), count))]
        for screen, (width, height) in SCREENS.items()
    ]
    outer = folder / "outer.html"
    outer.write_text(
        f'<meta charset="utf-8"><script>{MEASURE}</script><body>{"".join(frames)}', encoding="utf-8"
    )
    root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    flags = [*FLAGS.split(), *root, "--hide-scrollbars", f"--user-data-dir={folder / 'profile'}"]
    dump = subprocess.run(
        [BROWSER, *flags, "--dump-dom", outer.as_uri()], capture_output=True, timeout=300, check=True
    )
    return json.loads(html.unescape(re.search("MEASURED({.*})MEASURED", dump.stdout.decode())[1]))


@pytest.mark.parametrize("count", CLASSES)
@pytest.mark.parametrize("screen", SCREENS)
def test_the_answer_and_every_score_are_on_the_screen(measured, screen, count):
    found = measured[f"{screen}{count}"]
    assert 200 < found["answer"] <= SCREENS[screen][1]
    assert found["overflow"] == 0
    assert found["tables"] > 20
    assert found["hidden"] == []
    # A figure that failed to load has no scale, and one that is shrunk cannot be read.
    assert len(found["scales"]) > 12
    assert all(scale and 0.9 < scale < 1.3 for scale in found["scales"])
