"""A drawing as SVG, PDF and PNG."""

from __future__ import annotations

import io
import math
import unicodedata
from functools import cache, lru_cache
from html import escape

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont
from reportlab import rl_config
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas

from harnet.report.blocks.drawing import MARKERS, WHITE, Dots, Drawing, Mark, Shape, Text, font_file

#: How far a line's baseline lies below its middle, as a share of the font's size.
BASELINE = 0.36
PIXELS_A_POINT = 1.5
#: Tried for the characters that DejaVu Sans lacks.
WIDE_FONTS = ("Noto Sans CJK JP", "Noto Sans CJK SC", "Arial Unicode MS", "Microsoft YaHei", "Nirmala UI")


def as_svg(drawing: Drawing) -> bytes:
    """Its text stays text, in the reader's fonts."""
    width, height = math.ceil(drawing.width), math.ceil(drawing.height)
    start = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}pt" height="{height}pt" '
        f'viewBox="0 0 {width} {height}" font-family="DejaVu Sans,Verdana,Arial,sans-serif" '
        f'stroke-linecap="round" stroke-linejoin="round"><rect width="100%" height="100%" fill="{WHITE}"/>'
    )
    return "\n".join([start, *map(_element, drawing.marks), "</svg>\n"]).encode()


def _element(mark: Mark) -> str:
    if isinstance(mark, Text):
        place = f'x="{mark.x:.1f}" y="{mark.y + BASELINE * mark.size:.1f}" font-size="{mark.size:g}"'
        place += {0: "", 0.5: ' text-anchor="middle"', 1: ' text-anchor="end"'}[mark.anchor]
        place += f' transform="rotate({-mark.angle:g} {mark.x:.1f} {mark.y:.1f})"' if mark.angle else ""
        weight = ' font-weight="bold"' * mark.bold
        return f'<text {place} fill="{mark.colour}"{weight}>{escape(mark.text, quote=False)}</text>'
    shape = _as_shape(mark)
    path = _trace(shape, "M%.1f %.1f", " %.1f %.1f", "z").replace(".0 ", " ")
    paint = f'fill="{shape.fill or "none"}"'
    paint += f' stroke="{shape.stroke}" stroke-width="{shape.width:g}"' if shape.stroke else ""
    paint += f' opacity="{shape.opacity:g}"' if shape.opacity < 1 else ""
    return f'<path {paint} d="{path}"/>' if path else ""


def _as_shape(mark: Shape | Dots) -> Shape:
    """A circle is a line of almost no length with round ends, which keeps thousands of them small."""
    if isinstance(mark, Shape):
        return mark
    if outline := MARKERS[mark.marker]:
        corners = mark.points[:, None] + mark.radius * np.array(outline)
        return Shape(list(corners), fill=mark.colour, opacity=mark.opacity)
    return Shape(
        list(mark.points[:, None] + ((0, 0), (0.01, 0))), mark.colour, "", 2 * mark.radius, mark.opacity
    )


def _trace(shape: Shape, move: str, line: str, close: str) -> str:
    """The shape's paths, with each point put into the pattern ``move`` or ``line``."""
    paths, end = [path for path in shape.paths if len(path) > 1], close if shape.fill else ""
    pattern = "".join(move + line * (len(path) - 1) + end for path in paths)
    return pattern % tuple(np.concatenate(paths).ravel().tolist()) if paths else ""


def as_pdf(drawing: Drawing) -> bytes | None:
    """With its fonts embedded; ``None`` if no installed font has all the characters of some text."""
    texts = {(mark.text, mark.bold) for mark in drawing.marks if isinstance(mark, Text)}
    if not all(_font_for(*text) for text in texts):
        return None
    size = (drawing.width, drawing.height)
    page = Canvas(io.BytesIO(), size, invariant=True, initialFontName=pdf_font(False).fontName)
    page.transform(1, 0, 0, -1, 0, drawing.height)
    page.addLiteral("1 J 1 j")
    for mark in drawing.marks:
        if isinstance(mark, Text):
            _write_in_pdf(page, mark)
        elif path := _trace(shape := _as_shape(mark), "%.2f %.2f m ", "%.2f %.2f l ", "h\n"):
            page.saveState()
            if shape.opacity < 1:
                page.setFillAlpha(shape.opacity)
                page.setStrokeAlpha(shape.opacity)
            operator = "B" if shape.fill and shape.stroke else "f" if shape.fill else "S"
            paint = f"{_rgb(shape.fill or WHITE)} rg {_rgb(shape.stroke or WHITE)} RG {shape.width:g} w"
            page.addLiteral(f"{paint} {path}{operator}")
            page.restoreState()
    # ASCII-85 would add a quarter to the size and double the time, and only a global setting turns it off.
    before, rl_config.useA85 = rl_config.useA85, 0
    try:
        return page.getpdfdata()
    finally:
        rl_config.useA85 = before


def _write_in_pdf(page: Canvas, mark: Text) -> None:
    cos, sin = math.cos(math.radians(mark.angle)), math.sin(math.radians(mark.angle))
    turn = f"{cos:.3f} {-sin:.3f} {-sin:.3f} {-cos:.3f} {mark.x:.2f} {mark.y:.2f} cm"
    page.addLiteral(f"q {turn} {_rgb(mark.colour)} rg")
    font, file = pdf_font(mark.bold), _font_for(mark.text, mark.bold)
    if file == _own_font(mark.bold) and not any(
        unicodedata.bidirectional(c) in ("R", "AL") for c in mark.text
    ):
        text = page.beginText(-mark.anchor * font.stringWidth(mark.text, mark.size), -BASELINE * mark.size)
        text.setFont(font.fontName, mark.size)
        text.textOut(mark.text)
        page.drawText(text)
    else:  # ReportLab neither joins letters nor embeds every kind of font, so these go in as outlines
        from matplotlib.font_manager import FontProperties
        from matplotlib.textpath import TextPath

        outline = TextPath(
            (0, 0), mark.text.replace("$", r"\$"), 100, FontProperties(fname=file), usetex=False
        )
        start = (100 * BASELINE * np.array([0, 1])) + (mark.anchor * outline.vertices[:, 0].max(), 0)
        letters = Shape(
            [(part - start) * mark.size / 100 for part in outline.to_polygons()], fill=mark.colour
        )
        page.addLiteral(_trace(letters, "%.2f %.2f m ", "%.2f %.2f l ", "h\n") + "f")
    page.addLiteral("Q")


@cache
def _rgb(colour: str) -> str:
    return " ".join(f"{part / 255:.3f}" for part in ImageColor.getrgb(colour))


@cache
def _own_font(bold: bool) -> str:
    return str(font_file(bold))


@cache
def pdf_font(bold: bool) -> TTFont:
    font = TTFont(f"harnet{'-bold' * bold}", _own_font(bold), asciiReadable=False)
    pdfmetrics.registerFont(font)
    return font


@lru_cache(maxsize=4096)
def _font_for(text: str, bold: bool) -> str | None:
    """The file of a font that has every character."""
    if text.isascii() or all(ord(character) in pdf_font(bold).face.charToGlyph for character in text):
        return _own_font(bold)
    from matplotlib.font_manager import fontManager, get_font

    files = (font.fname for font in fontManager.ttflist if font.name in WIDE_FONTS)
    return next((file for file in files if all(get_font(file).get_char_index(ord(c)) for c in text)), None)


def as_png(drawing: Drawing) -> bytes:
    size = (math.ceil(PIXELS_A_POINT * drawing.width), math.ceil(PIXELS_A_POINT * drawing.height))
    image = Image.new("RGB", size, WHITE)
    pen = ImageDraw.Draw(image, "RGBA")
    for mark in drawing.marks:
        if isinstance(mark, Text):
            letters, (left, top) = _letters(mark.text, mark.size, mark.bold, mark.anchor, mark.angle)
            corner = (round(PIXELS_A_POINT * mark.x + left), round(PIXELS_A_POINT * mark.y + top))
            image.paste(mark.colour, corner, letters)
        else:
            _paint(pen, _as_shape(mark))
    file = io.BytesIO()
    image.save(file, "png", compress_level=1)
    return file.getvalue()


def _paint(pen: ImageDraw.ImageDraw, shape: Shape) -> None:
    fill, stroke = (f"{colour}{round(255 * shape.opacity):02x}" for colour in (shape.fill, shape.stroke))
    width = PIXELS_A_POINT * shape.width
    for path in shape.paths:
        points = (PIXELS_A_POINT * path).ravel().tolist()
        if shape.fill:
            pen.polygon(points, fill)
        if shape.stroke and np.ptp(path, axis=0).max() < 0.02:
            pen.ellipse([place + side * width / 2 for side in (-1, 1) for place in points[:2]], stroke)
        elif shape.stroke:
            pen.line(points + points[:2] * bool(shape.fill), stroke, max(1, round(width)))


@lru_cache(maxsize=1024)
def _letters(
    text: str, size: float, bold: bool, anchor: float, angle: float
) -> tuple[Image.Image, tuple[float, float]]:
    """A text's mask, and its corner's place relative to the text's."""
    font = _pixel_font(_font_for(text, bold) or _own_font(bold), PIXELS_A_POINT * size)
    width, height = math.ceil(font.getlength(text)) + 2, math.ceil(1.6 * font.size)
    mask = Image.new("L", (width, height))
    ImageDraw.Draw(mask).text((1, height / 2 + BASELINE * font.size), text, 255, font, "ls")
    if angle:
        mask = mask.rotate(angle, Image.Resampling.BILINEAR, expand=True)
    along, turn = (0.5 - anchor) * width, math.radians(angle)
    return mask, (along * math.cos(turn) - mask.width / 2, -along * math.sin(turn) - mask.height / 2)


@cache
def _pixel_font(file: str, size: float) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(file, size)
