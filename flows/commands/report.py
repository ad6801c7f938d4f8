"""`ots report`."""

from argparse import Namespace
from pathlib import Path

from ots.errors import InputError
from ots.report.page import write_report
from ots.report.summary import summary
from ots.results.store import Store


def main(options: Namespace) -> int:
    stores = [Store(Path(folder)) for folder in options.folders]
    try:
        page = write_report(stores)
    except OSError as error:
        raise InputError(f"{stores[-1].folder}: the report cannot be written: {error.strerror}") from None
    print(summary(stores[-1]))
    print(f"\nReport: {page}")
    return 0
