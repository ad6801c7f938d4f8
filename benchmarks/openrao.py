"""`goal=margin` on CRACs, side by side with OpenRAO.

python benchmarks/openrao.py SCENARIOS small|large|large_ac [NAME ...]

SCENARIOS is a folder with `openrao.csv` and `large.csv`, which name each scenario's network, CRAC and parameters.
"""

import io
import sys
import time
from pathlib import Path
from typing import Any

import polars as pl
import pypowsybl
from common import markdown, save
from referee import Decisions, Referee, content_of, decisions_of

import ots

SAME = {"dc": 0.5, "ac": 3.0}  # MW and A


def by_openrao(network: Path, crac: Path, parameters: Path, provider: str) -> tuple[Decisions, float]:
    """With the seconds of its run alone."""
    grid = pypowsybl.network.load(network)
    own = pypowsybl.rao.Crac.from_buffer_source(grid, io.BytesIO(content_of(crac)), "crac.json")
    settings = pypowsybl.rao.Parameters.from_file_source(parameters)
    started = time.monotonic()
    result = pypowsybl.rao.create_rao().run(own, grid, settings, provider)
    seconds = time.monotonic() - started
    content = result.to_json()
    by_state: dict[str | None, dict[str, int | None]] = {None: {}}
    for action in (*content.get("networkActionResults", ()), *content.get("rangeActionResults", ())):
        for state in action.get("activatedStates", ()):
            name = action.get("networkActionId") or action["rangeActionId"]
            by_state.setdefault(state.get("contingency"), {})[name] = state.get("tap")
    return Decisions(by_state.pop(None), by_state), seconds


def compared(folder: Path, scenario: dict[str, Any], physics: str, runs_openrao: bool, **keys: Any) -> dict[str, Any]:
    network, crac, parameters = (folder / scenario[name] for name in ("network", "crac", "parameters"))
    crac = crac if crac.exists() else crac.with_suffix(".json.gz")
    started = time.monotonic()
    result = ots.solve(
        network, formulation=f"{physics}_ots", goal="margin", crac=crac, rao_parameters=parameters, **keys
    )
    whole_seconds = time.monotonic() - started

    def refereed(decisions: Decisions) -> tuple[float, bool]:
        referee.cut_off = False
        return round(min(referee.margins(decisions).values()), 2), bool(referee.cut_off)

    referee = Referee(network, crac, parameters, physics == "dc")
    margin, cuts_off = refereed(decisions_of(result))
    solved_by_both = result.monitored_flows.filter(
        pl.col("physics") == physics, ~pl.col("contingency").fill_null("").is_in(referee.unsolvable - {""})
    )
    row = {
        "name": scenario["name"],
        "unit": result.margin_unit,
        "before": round(result.base_margin, 2),
        "ours": round(result.margin, 2),
        "ours_where_both_solve": solved_by_both["margin"].round(2).min(),
        "ours_by_powsybl": margin,
        "lawful": not (cuts_off or referee.unlawful(decisions_of(result))),
        "left_out": len(result.hopeless_outages or ()),
        "left_out_by_powsybl": len(referee.unsolvable),
        "diverging_in_powsybl": len(referee.diverging),
        "seconds": round(result.solve_seconds, 2),
        "with_reading": round(whole_seconds, 2),
    }
    if runs_openrao:
        decisions, seconds = by_openrao(network, crac, parameters, scenario.get("provider", "SearchTreeRao"))
        margin, cuts_off = refereed(decisions)
        row |= {"openrao": margin, "openrao_cuts_off": cuts_off, "openrao_seconds": round(seconds, 2)}
    print(*row.values(), file=sys.stderr, flush=True)
    return row


def main(folder: Path, which: str, names: list[str]) -> None:
    scenarios = pl.read_csv(folder / ("openrao.csv" if which == "small" else "large.csv")).to_dicts()
    scenarios = [own for own in scenarios if not names or own["name"] in names]
    ots.solve("case9", goal="overload", n_sw=0)  # loads the kernel
    if which == "large_ac":
        print(
            markdown(pl.DataFrame([compared(folder, own, "ac", False, time_limit=100, workers=2) for own in scenarios]))
        )
        return
    rows = pl.DataFrame([compared(folder, own, own["physics"], True, workers=1) for own in scenarios])
    if which == "large":
        print(markdown(rows))
        return
    same = pl.col("unit").replace_strict({"MW": SAME["dc"], "A": SAME["ac"]})
    gain = pl.col("ours_by_powsybl") - pl.col("openrao")
    counts = rows.select(
        pl.len(),
        pl.col("lawful").sum(),
        confirmed=((pl.col("ours") - pl.col("ours_by_powsybl")).abs() <= same).sum(),
        higher=(gain > same).sum(),
        lower=((gain < -same) & ~pl.col("openrao_cuts_off")).sum(),
        openrao_cuts_off=pl.col("openrao_cuts_off").sum(),
        median_seconds=pl.col("seconds").median(),
        mean_seconds=pl.col("seconds").mean(),
        worst_seconds=pl.col("seconds").max(),
        openrao_median_seconds=pl.col("openrao_seconds").median(),
    )
    print(markdown(counts))
    if not names:
        save(rows, "openrao")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], sys.argv[3:])
