"""Write everything for a finished run or sweep: tables, the report and TensorBoard's log."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from harnet.files import atomic_path
from harnet.report.figures.chart import Chart, Rendered
from harnet.report.pages.study import FORMATS, StudyPage
from harnet.report.tensorboard.finished import confusion_charts, write_tensorboard
from harnet.study.results import Results, load_results

#: A chart, and the formats in which it is wanted.
Order = tuple[Chart, tuple[str, ...]]


def render_unclaimed(orders: Sequence[Order], claims: Path) -> dict[int, Rendered]:
    """Render those of ``orders`` that no other process has claimed in the folder ``claims``."""
    done = {}
    for number, (chart, formats) in enumerate(orders):
        try:
            (claims / str(number)).touch(exist_ok=False)
        except FileExistsError:
            continue
        done[number] = chart.rendered(*formats)
    return done


def adopt(orders: Sequence[Order], done: Mapping[int, Rendered]) -> None:
    """Give the charts what another process has rendered, so that they need not be drawn again."""
    for number, rendered in done.items():
        orders[number][0].drawn.append(rendered)


def write_outputs(
    results: Results,
    folder: Path,
    *,
    margin: float,
    board: bool = True,
    drawn: Callable[[], Iterable[Mapping[int, Rendered]]] = tuple,
) -> Path:
    """Write the tables, the report and, if ``board``, TensorBoard's files. Returns the report's path.

    Args:
        drawn: Waits for the processes that run ``draw_stored``, and gives their results.
    """
    results.write_tables(folder)
    page = StudyPage(results, margin)
    _copy_recommended(page, folder)
    images = confusion_charts(page.comparisons) if board else {}
    for done in drawn():
        adopt(_orders(page, images.values()), done)
    report = page.write(folder)
    if board:
        write_tensorboard(results, folder, margin=margin, images=images)
    return report


def draw_stored(root: Path, margin: float, claims: Path) -> dict[int, Rendered]:
    """Render a part of the figures of the runs below ``root``, beside other processes that do the same."""
    page = StudyPage(load_results(root), margin)
    return render_unclaimed(_orders(page, confusion_charts(page.comparisons).values()), claims)


def _orders(page: StudyPage, images: Iterable[Chart]) -> list[Order]:
    return [*((chart, FORMATS) for chart in page.charts), *((chart, ("png",)) for chart in images)]


def _copy_recommended(page: StudyPage, folder: Path) -> None:
    """A sweep's root gets the held-out predictions of the run that it recommends."""
    stored = page.answered[0][0].best.run.held_out if page.answered else None
    if stored and stored.folder.resolve() != folder.resolve():
        for name in (stored.PREDICTIONS, stored.SUSPECTS):
            with suppress(FileNotFoundError), atomic_path(folder / name) as scratch:
                shutil.copyfile(stored.folder / name, scratch)
