"""The `ots` command. Each subcommand imports what it needs only once it is chosen."""

import argparse
import errno
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from ots import __version__
from ots.errors import InputError
from ots.flows.terminal import print_any_character, unquoted
from ots.workers import ONE_THREAD

_KEYS = """keys (default):
  formulation (ac_ots)  dc_opf, ac_opf, socp_atan_opf, socp_mce_opf, socp_opf, dc_ots, ac_ots,
                        socp_bilinear_ots, socp_bigm_ots, misocp_mce_ots, misocp_hull_ots, qc_opf, qc_ots, ac_pf
  n_sw (null)           most branches that may be opened
  switchable (all)      or branch rows such as [3,7], or a file that lists them
  splits (0)            most buses that may be split; splittable (all) lists which
  plan (null)           judge this plan: branch rows, a file that lists them, or a result's JSON
  alternatives (0)      how many further plans to list
  big_m (auto)          a number in per unit
  load_scale (1.0)      factor on all demand
  security (none)       or n-1: one dispatch must survive every outage
  violation_price (null)  with n-1: $/h for each MVA of violation, in place of hard limits
  contingencies (branches)  or all, or a .con file, a change table or a list
  corrective (0)        most actions in a remedy after an outage
  costs (null)          a cost table, or losses
  time_limit (60)       seconds for the whole run
  gap (1e-4), seed (0), solver (auto), max_angle_deg (60), workers (all cores)
docs/configuration.md has the rest."""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ots", description="Optimal transmission switching: which lines to open so that a grid runs more cheaply."
    )
    parser.add_argument("--version", action="version", version=f"ots {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, epilog: str | None = None) -> argparse.ArgumentParser:
        layout = argparse.RawDescriptionHelpFormatter
        return commands.add_parser(name, help=summary, description=summary, epilog=epilog, formatter_class=layout)

    solve = command("solve", "solve one case", _KEYS)
    solve.add_argument("case", metavar="CASE", help="a case file, or a library name such as case9")
    solve.add_argument("overrides", nargs="*", metavar="key=value")
    solve.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    solve.add_argument("--export", metavar="PLAN.m", help="write the solved case, with opened branches at status 0")
    solve.add_argument("--report", metavar="PAGE.html", help="write one offline page on the result")
    solve.add_argument("--export-model", metavar="MODEL.lp", help="first write the model, as .lp, .mps or .nl")

    sweep = command("sweep", "solve every combination of some keys, and write Parquet files and a report", _KEYS)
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
    """Exit status: 0 done, 1 no solution or a run ended in error, 2 bad input."""
    print_any_character()
    parser = _parser()
    options, rest = parser.parse_known_args(arguments)
    if rest and (not hasattr(options, "overrides") or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if hasattr(options, "overrides"):  # keys may follow flags
        options.overrides = [unquoted(word) for word in options.overrides + rest]
    os.environ.update(ONE_THREAD | dict(os.environ))  # cores go to whole solves, not to BLAS
    try:
        return import_module(f"ots.flows.commands.{options.command}").main(options)
    except InputError as error:
        print(f"ots: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("ots: interrupted", file=sys.stderr)
        return 130
    except OSError as error:
        closed_on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
        if not (isinstance(error, BrokenPipeError) or closed_on_windows):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
