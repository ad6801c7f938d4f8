"""The secure search and its gaps, and remedies against GRTOS.

Usage: python benchmarks/outages.py gaps FOLDER_OF_PGLIB_V20.07_CASES [CASE ...]
       python benchmarks/outages.py priced FOLDER_OF_PGLIB_V20.07_CASES OUTPUT_DIR
       python benchmarks/outages.py hard PYTHON_WITH_OTS_0.1
       python benchmarks/outages.py remedies case2383busPsse30_rev27.raw
"""

import sys
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl
from common import EQUAL, markdown, reference, save, solved, sweep

import ots
from ots.bounds.relaxation import Relaxation
from ots.clock import Deadline
from ots.posing import pose
from ots.run import run
from ots.settings import Settings

PRICE = 100


def gaps(folder: str, *names: str) -> None:
    """On all cores, for 120 s each: the README's example, and priced violations on the given cases."""
    secure = {"n_sw": 3, "security": "n-1", "time_limit": 120}
    runs = [("118_ieee", {"emergency_rating": 1.5, "emergency_voltage": 0.05}), ("30_ieee", {"violation_price": 20})]
    runs += [(name, {"violation_price": PRICE}) for name in names]
    rows = []
    for name, keys in runs:
        path = Path(folder) / f"pglib_opf_case{name}.m"
        result = ots.solve(path, **secure, **keys)
        relaxation = Relaxation(pose(ots.load_case(path), Settings(n_sw=3)))
        plain = relaxation.solve(relaxation.root, Deadline.after(600), 0.01).bound
        rows.append(
            {
                "Case": name,
                "Price": keys.get("violation_price"),
                "Objective ($/h)": round(result.objective),
                "Gap (%)": round(100 * result.optimality_gap, 1),
                "Gap without the outages (%)": round(100 * (1 - plain / result.objective), 1),
                "All plans tried": result.all_plans_tried,
                "Run (s)": round(result.solve_seconds),
            }
        )
        print(rows[-1], flush=True)
    table = pl.DataFrame(rows)
    save(table, "secure_gaps")
    priced_gaps = table.filter(Price=PRICE).select("Gap (%)", "Gap without the outages (%)")
    print("median", priced_gaps.median().row(0), "mean", priced_gaps.mean().row(0))


def priced(folder: str, output: str) -> None:
    cases = reference("opf_baseline").filter((pl.col("buses") <= 500) | (pl.col("case") == "pglib_opf_case1354_pegase"))
    limit = pl.when(pl.col("buses") <= 57).then(10).when(pl.col("buses") <= 500).then(30).otherwise(300)
    sweep(Path(folder), Path(output), cases, limit, n_sw=3, security="n-1", violation_price=PRICE)
    rows = []
    for found in cases.join(
        pl.read_parquet(Path(output) / "results.parquet"), left_on="case", right_on="case_name", maintain_order="left"
    ).iter_rows(named=True):
        plain = ots.solve(Path(folder) / f"{found['case']}.m", n_sw=0, gap=0.5, workers=1)
        judged = plain.ac_cost + PRICE * (plain.ac_overload_mva + 1000 * plain.ac_voltage_excess)
        figures = [round(value) if value else None for value in (judged, found["base_cost"], found["objective"])]
        counts = found["open_lines"], len(found["hopeless_outages"] or ()), round(found["solve_seconds"])
        rows.append(
            [
                found["case"].removeprefix("pglib_opf_case"),
                *figures,
                *counts,
                found["solve_seconds"] > 1.1 * found["time_limit"] + 5,
            ]
        )
    table = pl.DataFrame(
        rows, ["Case", "Plain OPF", "Closed", "Plan", "Open", "No power flow", "Run (s)", "late"], orient="row"
    )
    save(table.drop("late"), "priced")
    print(f"{table['Plan'].is_not_null().sum()} of {len(table)} answered; {table['late'].sum()} over time")
    for better, worse in (("Closed", "Plain OPF"), ("Plan", "Closed")):
        gain = 100 * (1 - table[better] / table[worse])
        print(f"{better} below {worse}: on {(gain >= EQUAL).sum()}, above on {(gain <= -EQUAL).sum()};", end=" ")
        least = f"least {gain.min():.3f}% on {table['Case'][gain.arg_min()]}"
        print(f"median {gain.median():.2f}%, mean {gain.mean():.2f}%, {least}")


def hard(release: str) -> None:
    """The release ignores reactive limits, so each plan is also exported and put through today's study."""
    rows = []
    for name, (version, python, seconds) in product(
        ("5_pjm", "30_ieee", "39_epri", "118_ieee"), (("0.1", release, 120), ("today", sys.executable, 24))
    ):
        with TemporaryDirectory() as folder:
            keys = {"security": "n-1", "skip_outages": "true", "time_limit": seconds, "workers": 1}
            found = solved(python, f"pglib_opf_case{name}", **keys, **{"--export": Path(folder) / "plan.m"})
            study = ots.solve(Path(folder) / "plan.m", formulation="ac_pf")
        failing = {*study.ac_overloading_outages, *study.ac_voltage_outages, *study.ac_diverging_outages}
        costs = (round(found[key]) for key in ("ac_base_cost", "ac_cost"))
        rows.append(
            [
                name,
                version,
                *costs,
                len(found["hopeless_outages"] or ()),
                len(failing),
                round(found["solve_seconds"], 1),
            ]
        )
    names = ["Case", "Version", "Closed ($/h)", "Plan ($/h)", "Outages left out", "Not survived", "Run (s)"]
    print(markdown(pl.DataFrame(rows, names, orient="row")))


def remedies(case: str) -> None:
    """As GRTOS does: against RATE_C, with generators' outages, and with overloads alone."""
    stages: dict[str, float] = {}
    keys = {"contingencies": "all", "emergency_column": "C", "emergency_voltage": 1, "corrective": 1, "time_limit": 600}
    result = run(
        grid := ots.load_case(case),
        Settings.parse({"formulation": "ac_pf", **keys}),
        2,
        lambda p: stages.setdefault(p.stage, p.seconds),
    )
    ours = result.contingencies.join(
        result.remedies.filter(rank=1).drop("branches", "generators"), on="label", how="left"
    )
    ours = ours.with_columns(relief=(100 * (1 - pl.col("violation_after") / pl.col("violation_before"))).fill_null(0))
    rows = []
    for kind, _, first, second, violation, _, *best, relief in reference("corrective_polish").rows():
        ends = grid.case.rows_between.get(frozenset((first, second)), [])
        named = ours.filter(
            pl.col("label").str.contains(f"at bus {first} ")
            if kind == "gen"
            else pl.col("branches").list.first().is_in([row + 1 for row in ends])
        )
        found = named.sort("ac_overload_mva").row(-1, named=True)
        figures = (
            round(100 * violation, 1),
            round(found["ac_overload_mva"], 1),
            "-".join(map(str, best)),
            round(relief, 1),
        )
        rows.append([found["label"], *figures, (found["open_branch_labels"] or [""])[0], round(found["relief"], 1)])
    names = [
        "Outage",
        "GRTOS's overload (MVA)",
        "Ours (MVA)",
        "GRTOS opens",
        "Its relief (%)",
        "We open",
        "Our relief (%)",
    ]
    table = pl.DataFrame(rows, names, orient="row")
    save(table, "remedies")
    both = table.filter(pl.col("Ours (MVA)") > 0)
    print(
        f"On the {len(both)} that overload in both:",
        both.select(pl.col(names[4], names[6]).mean()).row(0),
        both.select(pl.col(names[4], names[6]).median()).row(0),
    )
    reliefs = ours.filter(pl.col("ac_worst_loading") > 1.00001)["relief"]
    print(f"All {len(reliefs)} of ours: mean {reliefs.mean():.1f}%, median {reliefs.median():.1f}%")
    print(stages, result.solve_seconds, result.ac_diverging_outages, *result.warnings, sep="\n")


if __name__ == "__main__":
    {"gaps": gaps, "priced": priced, "hard": hard, "remedies": remedies}[sys.argv[1]](*sys.argv[2:])
