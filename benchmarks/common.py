"""What the benchmarks share."""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import polars as pl
import psutil

EQUAL = 0.01  # per cent, for wins and losses alike
HERE = Path(__file__).parent
OTS = [sys.executable, "-P", "-c", "import sys; from ots.flows.cli import main; sys.exit(main())"]


def reference(name: str) -> pl.DataFrame:
    return pl.read_csv(HERE / "reference" / f"{name}.csv")


def records() -> pl.DataFrame:
    """The lower of the two published costs. One source rounds to 1 $/h, so its costs count as half a dollar more."""
    rounded = reference("ac_ots_taheri_molzahn").select(
        case="pglib_opf_case" + pl.col("case"), other="best_cost", other_seconds="seconds"
    )
    is_lower = (pl.col("other") + 0.5 < pl.col("record_cost")).fill_null(False)
    return (
        reference("ac_ots_records")
        .join(rounded, on="case", how="left", maintain_order="left")
        .with_columns(
            record_cost=pl.when(is_lower).then(pl.col("other") + 0.5).otherwise("record_cost"),
            record_seconds=pl.when(is_lower).then("other_seconds").otherwise("record_seconds"),
        )
    )


def sweep(folder: Path, output: Path, cases: pl.DataFrame, limit: pl.Expr, **keys: object) -> None:
    """An ordinary one, with a time limit for each case."""
    parts = {
        f"limit_{seconds}": {"time_limit": seconds, "case": [str(folder.resolve() / f"{n}.m") for n in names], **keys}
        for seconds, names in cases.group_by(limit.alias("limit")).agg("case").rows()
    }
    output.mkdir(parents=True, exist_ok=True)
    (output / "cases.yaml").write_text(json.dumps({"parts": parts}))
    subprocess.run([*OTS, "sweep", f"experiment={output / 'cases.yaml'}", f"output_dir={output}"], check=False)


def solved(python: str, case: object, **keys: object) -> dict[str, Any]:
    """The result of `ots solve`, in a process of its own, by whichever version that Python has."""
    words = [python, *OTS[1:], "solve", str(case), "--json", *(f"{key}={value}" for key, value in keys.items())]
    return json.loads(subprocess.run(words, capture_output=True, text=True).stdout)


def markdown(frame: pl.DataFrame) -> str:
    rows = [frame.columns, ["---"] * frame.width, *(["" if v is None else str(v) for v in row] for row in frame.rows())]
    return "\n".join("| " + " | ".join(row) + " |" for row in rows)


def save(frame: pl.DataFrame, name: str) -> None:
    """A table of cases, which the docs link to."""
    path = HERE / "results" / f"{name}.csv"
    frame.write_csv(path)
    print(f"Every case is in {path}")


def measured(command: list[str], **options: Any) -> tuple[float, float]:
    """Seconds of wall time, and the process's own peak resident memory in MB."""
    started, peak = time.monotonic(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, **options) as process:
        while process.poll() is None:
            try:
                peak = max(peak, process.memory_info().rss)
            except psutil.Error:
                break
            time.sleep(0.02)
        if process.wait():
            raise SystemExit(f"{command} failed")
    return time.monotonic() - started, peak / 1e6
