"""Fills in the pages' templates."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import vl_convert

from ots.report.cells import cell
from ots.report.vega import Spec, finished

MOST_ROWS = 10_000  # on a page


def chart_svg(spec: Spec) -> str:
    return vl_convert.vegalite_to_svg(finished(spec), allowed_base_urls=[])


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    templates.globals |= {
        "cell": cell,
        "finished": finished,
        "chart_svg": chart_svg,
        "zip": zip,
        "most_rows": MOST_ROWS,
    }
    return templates


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(**values)
