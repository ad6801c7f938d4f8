"""The compiled models that one process searches with."""

from functools import cached_property
from typing import TYPE_CHECKING

from ots.search.topologies import Topologies

if TYPE_CHECKING:
    from ots.search.relaxation import Relaxation
    from ots.search.screen import Screen


class Workbench(Topologies):
    """The parts that need SciPy are imported on first use, which keeps it out of a plain OPF's start-up."""

    @cached_property
    def screen(self) -> "Screen":
        from ots.search.screen import Screen

        return Screen(self)

    @cached_property
    def relaxation(self) -> "Relaxation":
        from ots.search.relaxation import Relaxation

        return Relaxation(self.problem)
