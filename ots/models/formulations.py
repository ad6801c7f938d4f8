"""Every formulation is one row that names its parts."""

from dataclasses import dataclass, replace
from typing import Literal

GLOBAL_SOLVERS = ("scip", "gurobi")  # they branch on any model, and give no prices


@dataclass(frozen=True)
class Formulation:
    name: str
    paper: int | None  # its number in Jagadeesan Nair (2025)
    physics: Literal["dc", "polar", "cone", "cone_surface", "cone_by_current"]
    link: Literal["arctan", "mccormick", "limits", "qc", "free"] | None = None
    switching: Literal["bilinear", "big_m", "hull"] | None = None

    @property
    def is_convex(self) -> bool:
        """With the topology fixed."""
        return not self.is_exact and self.link != "arctan"

    @property
    def is_exact(self) -> bool:
        return self.physics in ("polar", "cone_surface")

    @property
    def solvers(self) -> tuple[str, ...]:
        """Those that can solve it; `auto` takes the first that can hold the case's costs."""
        if self.name == "ac_pf":
            return ()
        if self.physics == "dc":
            return ("highs", *GLOBAL_SOLVERS) if self.switching else ("highs", "clarabel", "ipopt", *GLOBAL_SOLVERS)
        if self.switching and not self.is_exact:
            return GLOBAL_SOLVERS
        return ("clarabel", "ipopt", *GLOBAL_SOLVERS) if self.is_convex else ("ipopt", *GLOBAL_SOLVERS)

    def conic(self) -> "Formulation":
        """The same set, in the variables that suit a conic solver."""
        return replace(self, physics="cone_by_current") if self.physics == "cone" else self

    def lifted(self) -> "Formulation":
        """Exact AC in the variables of (16)-(25), whose relaxations spatial branch and bound needs."""
        if not self.is_exact:
            return self
        return replace(self, physics="cone_surface", link="arctan", switching=self.switching and "hull")


FORMULATIONS = {
    row.name: row
    for row in (
        Formulation("dc_opf",            1,    "dc"),
        Formulation("ac_opf",            2,    "polar"),
        Formulation("socp_atan_opf",     3,    "cone", "arctan"),
        Formulation("socp_mce_opf",      4,    "cone", "mccormick"),
        Formulation("dc_ots",            5,    "dc",    None,       "big_m"),
        Formulation("ac_ots",            6,    "polar", None,       "bilinear"),
        Formulation("socp_bilinear_ots", 7,    "cone", "arctan",    "bilinear"),
        Formulation("socp_bigm_ots",     8,    "cone", "arctan",    "big_m"),
        Formulation("misocp_mce_ots",    9,    "cone", "mccormick", "big_m"),
        Formulation("socp_opf",          None, "cone", "limits"),
        Formulation("misocp_hull_ots",   None, "cone", "limits",    "hull"),
        Formulation("ac_pf",             None, "polar"),
        Formulation("qc_opf",            None, "cone", "qc"),
        Formulation("qc_ots",            None, "cone", "qc",        "hull"),
    )
}  # fmt: skip
