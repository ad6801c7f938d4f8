"""A run's outage study as fields and tables, in the case's own rows."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ots.grid.contingency import Contingency, Criterion
from ots.grid.network import Network
from ots.grid.plan import ALL_CLOSED
from ots.results.actions import plan_fields
from ots.solvers.outcome import finite

if TYPE_CHECKING:
    from ots.security.remedies import Remedy
    from ots.security.verdict import Verdict


@dataclass(frozen=True, eq=False)
class OutageStudy:
    grid: Network  # with the plan's splits
    criterion: Criterion
    verdicts: "dict[str, Verdict]"  # by the prefix of their columns
    remedies: "dict[int, list[Remedy]]"

    def branch_rows(self, outages: Any) -> list[int]:
        """Of all the branches that these contingencies lose."""
        return sorted({row for number in outages for row in self._in_rows(number).branches})

    def _in_rows(self, number: int) -> Contingency:
        label, branches, generators = self.criterion.contingencies[number]
        rows = self.grid.branches.row[list(branches)] + 1, self.grid.generators.row[list(generators)] + 1
        return Contingency(label, *(tuple(part.tolist()) for part in rows))

    def fields(self) -> dict[str, Any]:
        after, before, rows = self.verdicts.get("ac_"), self.verdicts.get("ac_base_"), self.grid.branches.row + 1
        counted = ~before.harms["diverging"] if before else slice(None)
        fields: dict[str, Any] = {"emergency_rule": self.criterion.rule, "left_out": list(self.criterion.left_out)}
        for prefix, verdict in self.verdicts.items():
            own: dict[str, Any] = {
                f"{harm}_outages": self.branch_rows(np.flatnonzero(does)) for harm, does in verdict.harms.items()
            }
            own |= {
                name: float(np.nansum(verdict.figures[name][counted])) for name in ("overload_mva", "voltage_excess")
            }
            own |= {
                "islanding_outages": rows[verdict.islanding].tolist(),
                "secure": verdict.secure,
                "outages_studied": int(verdict.figures["is_solved"].sum()),
                "unconfirmed_outages": verdict.unconfirmed,
                "worst_outage_loading": finite(verdict.worst_loading),
            }
            fields |= {prefix + name: value for name, value in own.items()}
        if after:
            fields["new_bridges"] = rows[after.new_bridges].tolist()
            fields["less_secure"] = before and after.is_worse_than(before)
        return fields

    def _identities(self, outages: Any) -> dict[str, list[Any]]:
        named = [self._in_rows(number) for number in outages]
        return {
            "label": [c.label for c in named],
            "branches": [list(c.branches) for c in named],
            "generators": [list(c.generators) for c in named],
        }

    def contingency_columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = self._identities(range(len(self.criterion.contingencies)))
        rows, buses = np.append(self.grid.branches.row + 1.0, np.nan), np.append(self.grid.buses.number, np.nan)
        for prefix, verdict in self.verdicts.items():
            figures = verdict.figures
            own: dict[str, Any] = {
                name: figures[name].copy()
                for name in ("overload_mva", "voltage_excess", "lost_load_mw", "worst_loading")
            }
            bus = np.where(verdict.harms["voltage"], figures["worst_bus"], -1)
            own |= {"worst_branch": rows[figures["worst_branch"]], "worst_bus": buses[bus]}
            own["worst_vm"] = np.where(bus >= 0, figures["worst_vm"], np.nan)
            own["converged"] = [bool(f["converged"]) if f["is_solved"] else None for f in figures]
            columns |= {prefix + name: values for name, values in own.items()}
        return columns

    def actions(self, remedy: "Remedy") -> dict[str, Any]:
        return plan_fields(self.grid, remedy.actions, len(self.grid.splits))

    def remedy_columns(self) -> dict[str, Any]:
        ranked = [(outage, *pair) for outage, found in self.remedies.items() for pair in enumerate(found, 1)]
        before, plans = self.verdicts["ac_"].violation if ranked else np.zeros(0), [self.actions(r) for *_, r in ranked]
        return self._identities(outage for outage, _, _ in ranked) | {
            "rank": [rank for _, rank, _ in ranked],
            **{name: [own[name] for own in plans] for name in plan_fields(self.grid, ALL_CLOSED)},
            "violation_before": [float(before[outage]) for outage, _, _ in ranked],
            "violation_after": [remedy.violation for _, _, remedy in ranked],
        }
