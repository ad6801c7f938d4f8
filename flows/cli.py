"""The `ots` command. Each subcommand imports what it needs only once it is chosen."""

import argparse
import errno
import json
import os
import sys
import textwrap
from collections.abc import Sequence
from importlib import import_module

from ots import __version__
from ots.errors import InputError
from ots.flows.stopping import ignore_signals
from ots.flows.terminal import print_any_character, unquoted
from ots.workers import ALWAYS_COMPILE, ONE_THREAD

_KEY_COLUMN = 28  # characters
_HELP_WIDTH = 110


class _Command(argparse.ArgumentParser):
    lists_keys = False

    def format_help(self) -> str:
        text = super().format_help()
        return f"{text}\n{_keys_help()}\n" if self.lists_keys else text


def _keys_help() -> str:
    from ots.settings import KEYS  # only now, since it takes longer to import than `ots --help` to run

    entries = {f"{name} ({_as_typed(key.default)})": key.help for name, key in KEYS.items()}
    entries["workers (all cores)"] = "cores for one solve, or runs at a time in a sweep"
    lines = ["keys (default):"]
    for heading, text in entries.items():
        start = f"  {heading} ".ljust(_KEY_COLUMN)
        lines += textwrap.wrap(text, _HELP_WIDTH, initial_indent=start, subsequent_indent=" " * _KEY_COLUMN)
    lines.append("docs/configuration.md says more, and has the keys that only sweeps take.")
    return "\n".join(lines)


def _as_typed(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ots", description="Optimal transmission switching: which lines to open so that a grid runs more cheaply."
    )
    parser.add_argument("--version", action="version", version=f"ots {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND", parser_class=_Command)

    def command(name: str, summary: str, lists_keys: bool = False) -> _Command:
        added = commands.add_parser(name, help=summary, description=summary)
        added.lists_keys = lists_keys
        return added

    solve = command("solve", "solve one case", lists_keys=True)
    solve.add_argument("case", metavar="CASE", help="a case file, or a library name such as case9")
    solve.add_argument("overrides", nargs="*", metavar="key=value")
    solve.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    solve.add_argument("--export", metavar="PLAN.m", help="write the grid with the plan, in the format of that name")
    solve.add_argument("--report", metavar="PAGE.html", help="write one offline page on the result")
    solve.add_argument("--export-model", metavar="MODEL.lp", help="first write the model, as .lp, .mps or .nl")

    sweep = command(
        "sweep", "solve every combination of some keys, and write Parquet files and a report", lists_keys=True
    )
    sweep.add_argument(
        "overrides", nargs="*", metavar="key=a,b,c", help="also experiment=NAME or FILE.yaml, and output_dir=DIR"
    )
    sweep.add_argument("--dry-run", action="store_true", help="list the runs, and the longest they can take")

    report = command("report", "rebuild a sweep's report; several sweeps are compared")
    report.add_argument("folders", nargs="+", metavar="DIR")

    check = command("check", "show what was read from a case, and what looks wrong")
    check.add_argument("case", metavar="CASE")

    command("cases", "list the library of cases")

    serve = command("serve", "start Prefect's UI, and run the scheduled sweeps")
    serve.add_argument(
        "overrides",
        nargs="*",
        metavar="key=value",
        help="schedules (conf/schedules.yaml), host (127.0.0.1), port (4200)",
    )
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 1 no solution or a run ended in error, 2 bad input, 130 stopped."""
    print_any_character()
    options = _parse(arguments)
    os.environ.update(ONE_THREAD | dict(os.environ))  # cores go to whole solves, not to BLAS
    os.environ.update(ALWAYS_COMPILE)
    try:
        status = import_module(f"ots.flows.commands.{options.command}").main(options)
        if arguments is None:  # the process is ours and its work is done, but Python takes a while to end
            ignore_signals()
        return status
    except InputError as error:
        print(f"ots: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("ots: interrupted", file=sys.stderr)
        return 130
    except OSError as error:
        if not _is_closed_pipe(error):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # so that the last flush does not fail too
        return 1


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    """Keys may also follow the flags, where argparse leaves them over."""
    parser = _parser()
    options, rest = parser.parse_known_args(arguments)
    takes_keys = hasattr(options, "overrides")
    if rest and (not takes_keys or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if takes_keys:
        options.overrides = [unquoted(word) for word in options.overrides + rest]
    return options


def _is_closed_pipe(error: OSError) -> bool:
    closed_on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return isinstance(error, BrokenPipeError) or closed_on_windows
