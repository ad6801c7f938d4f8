"""Writes a sweep's page, its best plans' pages, its charts as SVG and its tables as CSV."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import polars as pl
import vl_convert

from ots.io.text import written_whole
from ots.report import answer, overview, plans, security, studies
from ots.report.cells import csv_text
from ots.report.changes import changes
from ots.report.content import Chart, Pictures, Section, Table, labelled
from ots.report.envelopes import envelopes
from ots.report.one_run import run_page
from ots.report.profile_lead import profile_lead
from ots.report.render import chart_svg, render
from ots.report.risks import shown_runs
from ots.report.schedule import over_the_profile
from ots.report.series import all_series
from ots.report.snapshots import MOST_PAGES, keeps_the_dispatch, snapshots
from ots.results.store import Store


def write_report(stores: Sequence[Store]) -> Path:
    """On the last sweep, in its folder. With several, it also says what changed from each to the next."""
    manifest = [store.manifest() for store in stores][-1]
    store = stores[-1]
    every = labelled(store.table("result"))
    shown = shown_runs(every, store)
    at_dispatch = shown.filter(keeps_the_dispatch())
    runs = shown.filter(~keeps_the_dispatch())
    series = all_series(every, store)
    lead = profile_lead(series, store) if series else None
    found = [
        over_the_profile(series, lead["series"], store, runs["run_id"].to_list()) if lead else None,
        snapshots(at_dispatch, store) if len(at_dispatch) else None,
        *(_on_costs(runs, stores) if len(runs) or at_dispatch.is_empty() else ()),
    ]
    sections = [section for section in found if section]
    first_screen = overview.first_screen(every, shown)
    _save_items(store.folder, [*(lead["charts"] if lead else ()), *(item for own in sections for item in own.items)])
    pages = [*(run["run_id"] for run in first_screen["best"]), *at_dispatch.sort("scenario")["run_id"][:MOST_PAGES]]
    for run_id in pages:
        store.write(f"plans/{Path(run_id).name}.html", run_page(store.of([run_id]), "../report.html").encode())

    page = render(
        "sweep.html",
        name=manifest.get("name") or store.folder.resolve().name,
        manifest=manifest,
        library=_chart_library(),
        files=True,
        sections=sections,
        details=overview.details(shown),
        pages=pages,
        lead=lead,
        **first_screen,
    )
    store.write("report.html", page.encode())
    return store.folder / "report.html"


def _on_costs(runs: pl.DataFrame, stores: Sequence[Store]) -> list[Section | None]:
    store = stores[-1]
    return [
        answer.answer(runs),
        answer.given_plans(runs),
        answer.trouble(runs),
        security.outages(runs, store),
        *(changes(position, old, new) for position, (old, new) in enumerate(itertools.pairwise(stores), 1)),
        plans.grids(runs, store),
        security.cost_against_violation(runs),
        studies.budgets(runs),
        studies.formulations(runs),
        studies.big_m(runs),
        envelopes(runs),
        plans.over_time(runs, store),
        plans.prices(runs, store),
        security.price_of_security(runs),
        answer.all_runs(runs),
    ]


def _chart_library() -> str:
    """Vega's scripts, with nothing in them that would end their element."""
    library = vl_convert.javascript_bundle(None)  # type: ignore[arg-type]
    return library.replace("</script", "<\\/script").replace("<!--", "\\x3C!--")


def _save_items(folder: Path, items: list[Table | Chart | Pictures]) -> None:
    for name in ("charts", "tables"):
        (folder / name).mkdir(exist_ok=True)
    for item in items:
        if isinstance(item, Table):
            with written_whole(folder / "tables" / f"{item.name}.csv") as partial:
                partial.write_bytes(csv_text(item.frame).encode())
            continue
        # The last panel is the grid with the plan, and gets the plain name.
        pictures = [chart_svg(item.spec)] if isinstance(item, Chart) else item.panels[::-1]
        for number, svg in enumerate(pictures, 1):
            name = item.name if number == 1 else f"{item.name}_{number}"
            (folder / "charts" / f"{name}.svg").write_text(svg, encoding="utf-8")
