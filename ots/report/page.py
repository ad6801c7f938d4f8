"""Writes a sweep's page, its best plans' pages, its charts as SVG and its tables as CSV."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import vl_convert

from ots.io.text import written_whole
from ots.report import answer, overview, plans, security, studies
from ots.report.cells import inert
from ots.report.changes import changes
from ots.report.content import Chart, Section, Table, labelled
from ots.report.envelopes import envelopes
from ots.report.one_run import run_page
from ots.report.render import chart_svg, render
from ots.report.schedule import over_the_profile
from ots.results.store import Store


def write_report(stores: Sequence[Store]) -> Path:
    """On the last sweep, in its folder. With several, it also says what changed from each to the next."""
    manifest = [store.manifest() for store in stores][-1]
    store = stores[-1]
    runs = labelled(store.table("result"))
    found = [
        over_the_profile(runs, store),
        answer.answer(runs),
        answer.given_plans(runs),
        answer.trouble(runs),
        *(changes(position, old, new) for position, (old, new) in enumerate(itertools.pairwise(stores), 1)),
        plans.grids(runs, store),
        security.cost_against_violation(runs),
        studies.budgets(runs),
        studies.formulations(runs),
        studies.big_m(runs),
        envelopes(runs),
        plans.over_time(runs, store),
        plans.prices(runs, store),
        security.outages(runs, store),
        security.price_of_security(runs),
        answer.all_runs(runs),
    ]
    sections, first_screen = [section for section in found if section], overview.first_screen(runs)
    _save_items(store.folder, sections)
    pages = [run["run_id"] for run in first_screen["best"]]
    for run_id in pages:
        store.write(f"plans/{Path(run_id).name}.html", run_page(store.of([run_id])).encode())

    library = vl_convert.javascript_bundle(None)  # type: ignore[arg-type]
    library = library.replace("</script", "<\\/script").replace("<!--", "\\x3C!--")
    name = manifest.get("name") or store.folder.resolve().name
    parts = {"sections": sections, "details": overview.details(runs), "pages": pages, **first_screen}
    store.write(
        "report.html", render("sweep.html", name=name, manifest=manifest, library=library, files=True, **parts).encode()
    )
    return store.folder / "report.html"


def _save_items(folder: Path, sections: list[Section]) -> None:
    for name in ("charts", "tables"):
        (folder / name).mkdir(exist_ok=True)
    for item in (item for section in sections for item in section.items):
        if isinstance(item, Table):
            with written_whole(folder / "tables" / f"{item.name}.csv") as partial:
                partial.write_bytes(inert(item.frame).write_csv().encode())
            continue
        for number, svg in enumerate([chart_svg(item.spec)] if isinstance(item, Chart) else item.panels[::-1], 1):
            (folder / "charts" / f"{item.name}{f'_{number}' * (number > 1)}.svg").write_text(svg, encoding="utf-8")
