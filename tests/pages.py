"""Reads what a page says."""

import base64
import csv
import html
import re


def page_text(result, folder):
    result.report(folder / "page.html")
    return (folder / "page.html").read_text("utf-8")


def words(page):
    """What a reader sees, with the pictures' texts."""
    shown = re.sub(r"<(script|style)\b.*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", shown)).split())


def offered_csv(page, name):
    """The rows of a CSV file that a run's page holds."""
    content = re.search(rf'download="{name}.csv" href="data:text/csv;base64,([^"]*)"', page)[1]
    return list(csv.DictReader(base64.b64decode(content).decode().splitlines()))


def saved_csv(folder, name):
    with (folder / "tables" / f"{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))
