"""Fills in the pages' templates."""

from base64 import b64encode
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import polars as pl
import vl_convert

from ots.errors import counted, listing
from ots.report.cells import amount, cell, csv_text, total
from ots.report.vega import Spec, finished


def chart_svg(spec: Spec) -> str:
    return vl_convert.vegalite_to_svg(finished(spec), allowed_base_urls=[])


def _csv_address(frame: pl.DataFrame) -> str:
    """For a page that is one file."""
    return "data:text/csv;base64," + b64encode(csv_text(frame).encode()).decode()


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    templates = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    templates.globals |= {
        "amount": amount,
        "cell": cell,
        "counted": counted,
        "csv_address": _csv_address,
        "listing": listing,
        "finished": finished,
        "chart_svg": chart_svg,
        "total": total,
        "zip": zip,
    }
    return templates


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(**values)
