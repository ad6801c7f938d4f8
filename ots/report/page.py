"""Writes the page, and its charts as SVG and tables as CSV."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import jinja2
import vl_convert

from ots.io.text import written_whole
from ots.report import answer, plans, security, studies
from ots.report.cells import cell, inert
from ots.report.changes import changes
from ots.report.content import Chart, Section, Table, labelled
from ots.report.envelopes import envelopes
from ots.report.schedule import over_the_profile
from ots.report.vega import finished
from ots.results.store import Store

_MOST_ROWS = 10_000  # on the page; the CSV has all


def write_report(stores: Sequence[Store]) -> Path:
    """On the last sweep, in its folder. With several, it also says what changed from each to the next."""
    manifest = [store.manifest() for store in stores][-1]
    store = stores[-1]
    runs = labelled(store.table("result"))
    found = [
        over_the_profile(runs, store),
        answer.answer(runs),
        answer.trouble(runs),
        *(changes(position, old, new) for position, (old, new) in enumerate(itertools.pairwise(stores), 1)),
        security.cost_against_violation(runs),
        security.outages(runs, store),
        security.price_of_security(runs),
        studies.formulations(runs),
        studies.budgets(runs),
        studies.big_m(runs),
        envelopes(runs),
        plans.over_time(runs, store),
        plans.prices(runs, store),
        plans.grids(runs, store),
        answer.all_runs(runs),
    ]
    sections = [section for section in found if section]
    _save_items(store.folder, sections)

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    templates.globals |= {"cell": cell, "finished": finished, "zip": zip, "most_rows": _MOST_ROWS}
    library = vl_convert.javascript_bundle(None)  # type: ignore[arg-type]
    library = library.replace("</script", "<\\/script").replace("<!--", "\\x3C!--")
    name = manifest.get("name") or store.folder.resolve().name
    text = templates.get_template("page.html").render(
        name=name, manifest=manifest, runs=len(runs), sections=sections, library=library
    )
    with written_whole(page := store.folder / "report.html") as partial:
        partial.write_text(text, encoding="utf-8")
    return page


def _save_items(folder: Path, sections: list[Section]) -> None:
    for name in ("charts", "tables"):
        (folder / name).mkdir(exist_ok=True)
    for item in (item for section in sections for item in section.items):
        if isinstance(item, Table):
            with written_whole(folder / "tables" / f"{item.name}.csv") as partial:
                partial.write_bytes(inert(item.frame).write_csv().encode())
        elif isinstance(item, Chart):
            svg = vl_convert.vegalite_to_svg(finished(item.spec), allowed_base_urls=[])
            (folder / "charts" / f"{item.name}.svg").write_text(svg, encoding="utf-8")
