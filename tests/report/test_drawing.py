import io
import math
import re
import zlib
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image, ImageColor
from reportlab import rl_config

from harnet.report.blocks import figure_files
from harnet.report.blocks.chart import PHONE_WIDTH, WIDTH, Chart
from harnet.report.blocks.drawing import Dots, Drawing, Look, Shape, Text, fitted, text_width
from harnet.report.blocks.plot import Plot, blue, heat_grid, linear, logarithmic, named
from tests.report.studies import AWKWARD


def chart_of(draw, title="Title"):
    return Chart("name", title, "context", "", draw)


def test_ticks_are_round_and_lie_on_an_axis_that_holds_the_values():
    random = np.random.default_rng(0)
    for _ in range(300):
        values = random.normal(
            random.choice([0, 1, -90]), 10.0 ** random.integers(-4, 6), random.integers(1, 5)
        )
        axis = linear([*values, np.nan, np.inf], ticks=int(random.integers(3, 10)))
        assert 0 < axis.share(values).min() <= axis.share(values).max() < 1
        assert 1 <= len(axis.ticks) <= 11
        assert len({text for _, text in axis.ticks}) == len(axis.ticks)
        for place, text in axis.ticks:
            assert axis.low <= place <= axis.high
            assert float(text.replace("−", "-")) == pytest.approx(place, abs=1e-3 * (axis.high - axis.low))


def test_counts_get_whole_ticks_and_factors_get_even_steps():
    assert [text for _, text in linear([1, 3], whole=True).ticks] == ["1", "2", "3"]
    axis = logarithmic([0.01, 100], "")
    assert [text for _, text in axis.ticks] == ["0.01", "0.1", "1", "10", "100"]
    assert np.diff(axis.share([0.01, 1, 100])) == pytest.approx([axis.share(1) - axis.share(0.01)] * 2)


def test_a_long_name_keeps_both_ends():
    short = fitted("walking on a treadmill at 4 km/h, number 17", 90)
    assert (short[:7], short[-2:]) == ("walking", "17")
    assert 75 < text_width(short) <= 90


@pytest.mark.parametrize("width", [WIDTH, PHONE_WIDTH])
@pytest.mark.parametrize("count", [1, 2, 50])
def test_nothing_is_drawn_outside_the_figure(width, count):
    names = [f"{AWKWARD[index % len(AWKWARD)]} {'long ' * (index % 9)}{index}" for index in range(count)]

    def draw(drawing):
        drawing.legend(names)
        heat_grid(drawing, named(names, "Predicted"), named(names, "True"), np.eye(count), {(0, 0): "100"})
        for _ in drawing.panels(range(3), 120):
            Plot(drawing, named(names), linear([0, 1e6], "Score")).series(range(count), 5.0, Look("#000000"))

    drawing = chart_of(draw, " ".join(names)).laid_out(width)
    for mark in drawing.marks:
        if isinstance(mark, Text):
            turn, along = math.radians(mark.angle), np.array([[-mark.anchor], [1 - mark.anchor]])
            points = (mark.x, mark.y) + along * text_width(mark.text, mark.size, mark.bold) * (
                math.cos(turn),
                -math.sin(turn),
            )
        else:
            points = (
                mark.points if isinstance(mark, Dots) else np.concatenate([np.zeros((0, 2)), *mark.paths])
            )
        assert ((points >= 0) & (points <= (drawing.width, drawing.height))).all(), mark


def test_a_value_lands_beside_its_tick_and_rows_count_down():
    drawing = Drawing(WIDTH)
    plot = Plot(drawing, linear([0, 10]), named(["top", "bottom"]))
    plot.dots([4, np.nan], [1, 0], Look("#000000"))
    labels = {mark.text: mark for mark in drawing.marks if isinstance(mark, Text)}
    assert drawing.marks[-1].points == pytest.approx(np.array([[labels["4"].x, labels["bottom"].y]]))
    assert labels["top"].y < labels["bottom"].y


def test_all_three_formats_hold_the_same_cell_and_text():
    depth = np.array([[0.0, 1.0], [np.nan, 0.5]])
    chart = chart_of(lambda drawing: heat_grid(drawing, named("ab"), named(["x<y", "Бег"]), depth, {}))
    (corners,) = next(m.paths for m in chart.drawing.marks if isinstance(m, Shape) and m.fill == blue(1))
    x, y = corners.mean(axis=0)
    pixel = Image.open(io.BytesIO(chart.png)).getpixel(
        tuple(round(figure_files.PIXELS_A_POINT * v) for v in (x, y))
    )
    assert pixel == ImageColor.getrgb(blue(1))
    svg = ElementTree.fromstring(chart.svg)
    assert {"x<y", "Бег", "Title"} <= {node.text for node in svg.findall("{*}text")}
    path = next(node.get("d") for node in svg.findall("{*}path") if node.get("fill") == blue(1))
    assert np.array(re.findall(r"[\d.]+", path), float) == pytest.approx(corners.ravel(), abs=0.06)
    streams = b"".join(map(zlib.decompress, re.findall(rb"stream\r?\n(.*?)endstream", chart.pdf, re.DOTALL)))
    assert b"%.2f %.2f m" % tuple(corners[0]) in streams
    assert b"<0411>" in streams  # the Cyrillic letter can be searched for and copied
    assert chart.pdf.count(b"/FontFile2") == chart.pdf.count(b"/BaseFont") == 2
    assert rl_config.useA85


def test_a_pdf_is_left_out_only_when_no_font_has_a_character():
    assert chart_of(lambda drawing: None, "\U0010fffd").pdf is None
    assert chart_of(lambda drawing: drawing.paragraph("הליכה $x$")).pdf.startswith(b"%PDF")
