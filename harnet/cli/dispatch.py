"""Choosing the subcommand, and turning a user's mistake into one message and exit status 2.

Imports wait until they are needed: torch takes seconds to load, and help should not.
"""

from __future__ import annotations

import errno
import os
import sys
from collections.abc import Sequence
from functools import partial
from pkgutil import resolve_name
from typing import TextIO

from harnet import __version__
from harnet.cli import process
from harnet.cli.help import HELP
from harnet.cli.report_process import Reporter
from harnet.errors import HarnetError, unknown_name
from harnet.text import encodable, printable

#: Commands that are given their arguments as typed.
PLAIN = {"report": "report:report_command", "list": "help:list_command"}
#: Commands that are given the settings of ``conf/COMMAND.yaml``, and their folder.
CONFIGURED = {
    "inspect": "inspect:inspect_command",
    "train": "deploy:train_command",
    "predict": "deploy:predict_command",
    "export": "export:export_command",
}
COMMANDS = (*CONFIGURED, *PLAIN, "doctor")
MISTAKE, INTERRUPTED = 2, 130
CARRY_ON = "Finished cells are kept: the same command with the same out= carries on."

#: How many processes draw a command's figures.
FIGURE_PROCESSES = {"study": 2, "predict": 1}


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``harnet`` with these arguments, or with the process's own, and return the exit status."""
    if argv is not None or not process.is_harnet():
        return _run(list(sys.argv[1:] if argv is None else argv))
    process.claim()
    status = _run(sys.argv[1:])
    process.release()
    return status


def _run(arguments: list[str]) -> int:
    carry_on = f" {CARRY_ON}" * (not arguments or arguments[0] not in COMMANDS)
    try:
        with process.warnings_as_notices():
            return _dispatch(arguments)
    except HarnetError as error:
        return _fail(str(error))
    except KeyboardInterrupt:
        print(f"\nInterrupted.{carry_on}", file=sys.stderr)
        return INTERRUPTED
    except MemoryError:
        return _fail(f"The memory ran out. Lower compute.memory_gb, or use less data.{carry_on}")
    except BrokenPipeError:  # as in `harnet list | head`; Python would complain again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return _fail(f"The disk is full{where}. Free some space.{carry_on}")
        return _fail(f"{error.strerror or error}{where}. Check the path and its permissions.")


def _fail(message: str) -> int:
    _say(f"harnet: error: {printable(message)}", sys.stderr)
    return MISTAKE


def _say(text: str, stream: TextIO) -> None:
    print(encodable(text, stream.encoding or "utf-8"), file=stream)


def _dispatch(arguments: list[str]) -> int:
    command = arguments.pop(0) if arguments and arguments[0] in COMMANDS else "study"
    if {"-h", "--help"} & set(arguments) or arguments == ["help"]:
        _say(HELP[command], sys.stdout)
    elif "--version" in arguments:
        print(f"harnet {__version__}")
    elif command == "doctor":
        if arguments:
            raise HarnetError("harnet doctor takes no settings.")
        return resolve_name("harnet.cli.doctor:doctor")()
    elif command in PLAIN:
        resolve_name(f"harnet.cli.{PLAIN[command]}")(arguments)
    elif command == "study" and arguments and arguments[0].isalpha() and not os.path.exists(arguments[0]):
        raise unknown_name("command", arguments[0], COMMANDS)
    else:
        with process.reporter(FIGURE_PROCESSES.get(command, 0)) as reporter:
            _configured(command, arguments, reporter)
    return 0


def _configured(command: str, arguments: list[str], reporter: Reporter | None) -> None:
    from harnet.cli.config import Request, out_folder, plain, set_folder
    from harnet.cli.data_paths import spelt_out, take_paths
    from harnet.cli.flags import split_flags

    flags, typed_words = split_flags(arguments)
    if flags.shell_completion:  # the subcommand is on the line that is being completed
        typed = os.environ.get("COMP_LINE", "").split()[1:2]
        command = typed[0] if typed and typed[0] in CONFIGURED else "study"
    folders = [word for folder in flags.folders for word in ("--config-dir", str(folder))]
    paths, words = take_paths([*folders, *typed_words])
    request = Request.parse("config" if command == "study" else command, words[len(folders) :], flags)
    if command != "study" and (request.multirun or request.swept):
        raise HarnetError(f"harnet {command} does not sweep. Give each setting one value.")
    if paths:
        request = spelt_out(request, paths)
    if paths or words[len(folders) :] != typed_words:
        arguments = request.arguments()
    if (answer := request.answer()) is not None:
        if answer:
            _say(answer, sys.stdout)
        return
    if command == "study":
        from harnet.cli.sweep import study_command

        study_command(request, arguments, reporter)
        return
    config = request.compose(request.overrides)
    out = out_folder(config)
    set_folder(config, out.absolute())
    work = partial(resolve_name(f"harnet.cli.{CONFIGURED[command]}"), plain(config, config.hydra), out)
    if command == "inspect":
        work = partial(work, request)
    if config.hydra.callbacks or config.hydra.overrides.hydra:
        from harnet.cli.launching import run_once

        run_once(config, out.absolute(), work)
    else:
        work()  # Hydra would make the folder first, and a mistake should leave nothing
