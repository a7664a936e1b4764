"""``harnet export``."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from harnet import catalog
from harnet.cli.components import compute_of
from harnet.cli.deploy import new_data, notices_only
from harnet.report.wording import byte_size
from harnet.terminal import notice_console, print_line, print_notices, result_console
from harnet.text import counted


def export_command(config: dict[str, Any], out: Path) -> None:
    """Write a saved model for a device, and say how well that agrees with Python."""
    from harnet.deploy.export import export
    from harnet.deploy.model import load_model

    compute, console = compute_of(config), result_console()
    compute.activate()
    model = load_model(str(config["model"]), compute)
    untouched = config["data"] == catalog.preset("data", "table") | {"path": None}
    data, table = (None, {}) if untouched else new_data(config)
    with notice_console().status("Exporting and checking"), notices_only():
        done = export(model, out, data, format=config["format"], prefix=config["prefix"], **table)
    print_notices(notice_console(), done.notices)
    print_line(console, f"Saved in {out}: {', '.join(file.name for file in done.files)}")
    if size := done.footprint:
        how = "built for a Cortex-M4" if size.measured else "estimated for a Cortex-M4"
        needs = f"Flash {byte_size(size.flash)}, RAM {byte_size(size.ram)}"
        print_line(console, f"{needs} ({how}; without the maths library and the stack)")
    if done.agreement is not None:
        windows = counted(done.windows, "generated window" if done.generated else "window")
        print_line(console, f"Agreement with Python: {done.agreement:.2%} of {windows}", "bold")
        hint = " Add data.path= to check on your own recordings." * done.generated
        print_line(console, f"They fall in {counted(len(done.labels), 'label')}.{hint}")
