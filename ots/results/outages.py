"""A run's outage study as fields and tables, in the case's own rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ots.grid.contingency import Contingency, Criterion
from ots.grid.loading import nominal_kv
from ots.grid.network import Network
from ots.grid.plan import NO_ACTIONS
from ots.results.actions import plan_fields
from ots.results.names import outage_name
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
        label, branches, generators, *_ = self.criterion.contingencies[number]
        branch_rows, generator_rows = self._rows
        return Contingency(label, tuple(branch_rows[k] for k in branches), tuple(generator_rows[g] for g in generators))

    @cached_property
    def _rows(self) -> tuple[list[int], list[int]]:
        """From 1, of each branch and each generator."""
        return (self.grid.branches.row + 1).tolist(), (self.grid.generators.row + 1).tolist()

    def outage_name(self, number: int) -> str:
        return outage_name({column: values[0] for column, values in self._identities([number]).items()})

    def fields(self) -> dict[str, Any]:
        own_limits = self.grid.case.emergency_voltage_limits
        fields: dict[str, Any] = {
            "emergency_rule": self.criterion.rule,
            "left_out": list(self.criterion.left_out),
            "emergency_voltage_buses": sum(bus in own_limits for bus in self.grid.buses.number.tolist()),
        }
        for prefix, verdict in self.verdicts.items():
            fields |= {prefix + name: value for name, value in self._totals(verdict).items()}
        after = self.verdicts.get("ac_")
        before = self.verdicts.get("ac_base_")
        if after:
            fields["new_bridges"] = (self.grid.branches.row[after.new_bridges] + 1).tolist()
            fields["new_bridge_loads_mw"] = [after.load_behind[k] for k in after.new_bridges]
            fields["less_secure"] = before and after.is_worse_than(before)
        return fields

    def _totals(self, verdict: "Verdict") -> dict[str, Any]:
        """The sums leave out the outages after which the grid as it is has no power flow."""
        before = self.verdicts.get("ac_base_")
        counted = ~before.harms["diverging"] if before else slice(None)
        figures = verdict.figures
        return {
            **{f"{harm}_outages": self.branch_rows(np.flatnonzero(does)) for harm, does in verdict.harms.items()},
            "overload_mva": float(np.nansum(figures["overload_mva"][counted])),
            "voltage_excess": float(np.nansum(figures["voltage_excess"][counted])),
            "islanding_outages": (self.grid.branches.row[verdict.islanding] + 1).tolist(),
            "secure": verdict.secure,
            "outages_studied": int(figures["is_solved"].sum()),
            "unconfirmed_outages": verdict.unconfirmed,
            "worst_outage_loading": finite(verdict.worst_loading),
            "worst_lost_load_mw": finite(float(np.fmax.reduce(figures["lost_load_mw"], initial=np.nan))),
        }

    def _identities(self, outages: Any) -> dict[str, list[Any]]:
        named = [self._in_rows(number) for number in outages]
        ids = self.grid.case.ids
        return {
            "label": [outage.label for outage in named],
            "branches": [list(outage.branches) for outage in named],
            "generators": [list(outage.generators) for outage in named],
            "branch_ids": [[ids["branch"][row - 1] for row in outage.branches] for outage in named],
            "generator_ids": [[ids["gen"][row - 1] for row in outage.generators] for outage in named],
        }

    def contingency_columns(self) -> dict[str, Any]:
        outages = range(len(self.criterion.contingencies))
        columns: dict[str, Any] = self._identities(outages)
        for prefix, verdict in self.verdicts.items():
            columns |= {prefix + name: values for name, values in self._by_outage(verdict).items()}
        columns["remedy_sought"] = [number in self.remedies for number in outages]
        return columns

    def _by_outage(self, verdict: "Verdict") -> dict[str, Any]:
        figures = verdict.figures
        # The index -1 stands for no branch or bus, and picks the NaN.
        branch_rows = np.append(self.grid.branches.row + 1.0, np.nan)
        bus_numbers = np.append(self.grid.buses.number, np.nan)
        worst_bus = np.where(verdict.harms["voltage"], figures["worst_bus"], -1)
        as_they_are = ("overload_mva", "voltage_excess", "lost_load_mw", "worst_loading")
        return {
            **{name: figures[name].copy() for name in as_they_are},
            "worst_branch": branch_rows[figures["worst_branch"]],
            "worst_branch_id": self._ids("branch", figures["worst_branch"]),
            "worst_bus": bus_numbers[worst_bus],
            "worst_bus_id": self._ids("bus", worst_bus),
            "worst_vm": np.where(worst_bus >= 0, figures["worst_vm"], np.nan),
            **({"worst_kv": self.worst_kv(verdict, worst_bus)} if self.grid.case.is_in_amperes else {}),
            "converged": [bool(own["converged"]) if own["is_solved"] else None for own in figures],
        }

    def worst_kv(self, verdict: "Verdict", buses: np.ndarray) -> np.ndarray:
        return verdict.figures["worst_vm"] * np.append(nominal_kv(self.grid), np.nan)[buses]

    def _ids(self, table: str, indices: np.ndarray) -> list[str | None]:
        return [None if index < 0 else self.grid.id(table, index) for index in indices.tolist()]

    def best_remedies(self) -> Iterator[dict[str, Any]]:
        """Each action of each outage's best remedy."""
        for outage, found in self.remedies.items():
            for record in self.actions(found[0])["plan_actions"] if found else ():
                yield record | {"contingency": self.criterion.contingencies[outage].label}

    def actions(self, remedy: "Remedy") -> dict[str, Any]:
        return plan_fields(self.grid, remedy.actions)

    def remedy_columns(self) -> dict[str, Any]:
        outages = [outage for outage, found in self.remedies.items() for _ in found]
        remedies = [remedy for found in self.remedies.values() for remedy in found]
        plans = [self.actions(remedy) for remedy in remedies]
        violations = self.verdicts["ac_"].violation if "ac_" in self.verdicts else np.zeros(0)
        return self._identities(outages) | {
            "rank": [rank for found in self.remedies.values() for rank in range(1, len(found) + 1)],
            **{name: [plan[name] for plan in plans] for name in plan_fields(self.grid, NO_ACTIONS)},
            "violation_before": [
                float(violations[outage]) if own.unremedied is None else own.unremedied
                for outage, own in zip(outages, remedies)
            ],
            "violation_after": [remedy.violation for remedy in remedies],
        }
