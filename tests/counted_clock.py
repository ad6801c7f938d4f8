"""A clock that moves only when it is read, so that a time limit ends a search at the same step on any machine."""

import itertools
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest
from grids import AMPLE_TIME, solve

import ots


@cache
def modules_that_read_the_clock():
    package = Path(ots.__file__).parent
    paths = [path for path in package.rglob("*.py") if "from time import monotonic" in path.read_text("utf-8")]
    return [import_module(".".join(path.relative_to(package.parent).with_suffix("").parts)) for path in paths]


@contextmanager
def counted_clock(readings, time_limit=AMPLE_TIME):
    """The time limit passes in so many readings. HiGHS, SCIP and Ipopt keep real time, so they need an ample one."""
    seconds = itertools.count(step=time_limit / readings)
    with pytest.MonkeyPatch.context() as patch:
        for module in modules_that_read_the_clock():
            patch.setattr(module, "monotonic", seconds.__next__)
        yield


def solve_within(readings, case, time_limit=AMPLE_TIME, **keys):
    """For a search that would not end by itself, or not soon."""
    with counted_clock(readings, time_limit):
        return solve(case, time_limit=time_limit, **keys)
