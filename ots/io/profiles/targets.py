"""What one column of a profile sets."""

from typing import NamedTuple

import numpy as np

from ots.grid.columns import BRANCH, BUS, GEN
from ots.grid.network import Network

# By kind, the table that it changes. The more specific kinds come later, and are applied later.
TABLE_OF = {
    "load": "bus",
    "area": "bus",
    "bus": "bus",
    "wind": "gen",
    "gen": "gen",
    "unit": "gen",  # headed by its bare id. Unlike "gen", it puts a generator in service
    "all_ratings": "branch",
    "rating": "branch",
    "branch_status": "branch",
    "gen_status": "gen",
    "commitment": "gen",
}
_AMOUNTS = {"bus": BUS.PD, "gen": GEN.PMAX, "branch": BRANCH.RATE_A}


class Target(NamedTuple):
    column: int
    kind: str
    number: int
    in_mw: bool  # or MVA; else it is a factor
    rows: np.ndarray  # in its table

    @property
    def table(self) -> str:
        return TABLE_OF[self.kind]

    @property
    def is_demand(self) -> bool:
        return self.table == "bus"

    @property
    def is_status(self) -> bool:
        return self.kind in ("branch_status", "gen_status", "commitment")

    @property
    def subject(self) -> tuple[str, int]:
        """No two columns may have the same."""
        return "gen" if self.kind == "unit" else self.kind, self.number

    @property
    def order(self) -> int:
        return list(TABLE_OF).index(self.kind)

    def base(self, grid: Network) -> np.ndarray:
        """The case's own MW or MVA in each of its rows."""
        return getattr(grid.case, self.table)[self.rows, _AMOUNTS[self.table]]
