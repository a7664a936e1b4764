"""``harnet report``, and the end of every run."""

from __future__ import annotations

import tempfile
from pathlib import Path

from harnet.cli.report_process import Reporter
from harnet.errors import HarnetError, check_choice, check_number
from harnet.outputs import Outputs, claimed
from harnet.study.results import Results, find_runs, load_results
from harnet.terminal import print_line, result_console
from harnet.text import for_shell


def report_command(arguments: list[str]) -> None:
    from harnet.report.answer import MARGIN

    settings = {"margin": str(MARGIN), "out": ""}
    folders = []
    for argument in arguments:
        key, equals, value = argument.partition("=")
        if equals and key.isidentifier() and not Path(argument).exists():
            check_choice("setting", key, settings)
            settings[key] = value
        else:
            folders.append(argument)
    if len(folders) != 1:
        raise HarnetError("harnet report takes one folder, as in: harnet report outputs/sweep")
    try:
        margin = float(settings["margin"])
    except ValueError:
        raise HarnetError(f"margin must be a number such as 0.01, not '{settings['margin']}'.") from None
    check_margin(margin)
    out = Path(settings["out"] or folders[0]).expanduser()
    if not settings["out"] or find_runs(out):
        present(Path(folders[0]), margin, out=out)
        return
    with claimed(out, "report", ("results.csv", "summary.csv", "report.html")) as outputs:
        present(Path(folders[0]), margin, out=out, outputs=outputs)


def check_margin(margin: object) -> None:
    check_number("margin", margin, at_least=0, below=1)


def board_command(folder: Path) -> str:
    return f"tensorboard --logdir {for_shell(str(folder / 'tensorboard'))}"


def present(
    root: Path,
    margin: float,
    reporter: Reporter | None = None,
    out: Path | None = None,
    outputs: Outputs | None = None,
) -> Results:
    """Print the ranked table of the runs below ``root``, write every output, and say where they are."""
    from harnet.report.outputs import draw_stored, write_outputs
    from harnet.report.terminal import print_results

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as claims:
        if reporter:
            reporter.begin(draw_stored, root, margin, Path(claims))
        results, folder, console = load_results(root), out or root, result_console()
        print_results(results, console, margin=margin)
        place = outputs.staging if outputs else folder
        write_outputs(results, place, margin=margin, drawn=reporter.results if reporter else tuple)
        if outputs:
            outputs.publish()
    lines = (
        f"\nReport       {folder / 'report.html'}",
        f"Tables       {folder / 'results.csv'} and summary.csv",
        f"TensorBoard  {board_command(folder)}",
    )
    print_line(console, "\n".join(lines))
    return results
