"""A run at the file's dispatch in an operator's words. The terminal, the pages and a sweep's summary share them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ots.errors import counted
from ots.grid.contingency import MVA_PER_VOLTAGE

Row = Mapping[str, Any]
_NOUNS = {"overload": "Violation", "losses": "Losses"}
_MUCH = 0.25
_ROUNDING = 1e-5  # of a limit


class Change(NamedTuple):
    name: str
    before: float | None
    after: float | None
    unit: str
    is_good: bool | None = None

    def text(self, arrow: str = "->") -> str:
        digits = 2 if self.name in _NOUNS.values() else 1
        before, after = ("none" if own is None else f"{own:z,.{digits}f}" for own in (self.before, self.after))
        return f"{before} {arrow} {after}{'' if self.unit == '%' else ' '}{self.unit}"


def keeps_the_dispatch(run: Row) -> bool:
    return run.get("goal") in ("overload", "margin", "losses")


def changes(run: Row, prefix: str) -> list[Change]:
    """The goal's own figure first. `prefix` is "ac_", or empty for the run's own physics."""
    if run[f"{prefix}margin_unit"] is None:
        return []
    found = []
    if run["goal"] in _NOUNS:
        before, after = (run["ac_base_cost"], run["ac_cost"]) if prefix else (run["base_cost"], run["objective"])
        found.append(Change(_NOUNS[run["goal"]], before, after, run["objective_unit"]))
    if (margin := run[f"{prefix}margin"]) is not None:
        has_base = run[f"{prefix}base_margin"] is not None
        before = 100 * run[f"{prefix}base_worst_loading"] if has_base else None
        after = 100 * run[f"{prefix}worst_loading"]
        holds = margin >= 0 or 100 <= after <= 100 * (1 + _ROUNDING)
        found.append(Change("Least margin", run[f"{prefix}base_margin"], margin, run[f"{prefix}margin_unit"], holds))
        found.append(Change("Worst loading", before, after, "%", holds))
    return found


def overloads(rows: Iterable[Row], prefix: str) -> list[Row]:
    """Of rows of `monitored_flows`, those beyond their limit. `prefix` is "base_" or empty.

    Those that need no outage come first, and then the worst.
    """
    broken = [row for row in rows if (row[f"{prefix}margin"] or 0.0) < -_ROUNDING * abs(row[f"{prefix}limit"] or 0.0)]
    return sorted(
        broken,
        key=lambda row: (row["contingency"] is not None, -(row[f"{prefix}loading"] or 0.0), row[f"{prefix}margin"]),
    )


def each_in_its_worst_state(rows: Sequence[Row]) -> list[Row]:
    """Of overloads, each branch's before any outage, and its first after one."""
    first = {(row["id"], row["contingency"] is None): row for row in reversed(rows)}
    return [row for row in rows if first[row["id"], row["contingency"] is None] is row]


def when(row: Row, has_remedies: bool) -> str:
    if row["contingency"] is None:
        return "before any outage"
    is_just_after = row["instant"] == "outage" and has_remedies
    if row["cnec"]:  # a CRAC's contingency has a name of its own, and is no equipment
        return f"{'just ' * is_just_after}after {row['outage']}"
    return f"just after the loss of {row['outage']}" if is_just_after else f"without {row['outage']}"


def flow_in_words(row: Row, prefix: str, has_remedies: bool) -> str:
    loading = row[f"{prefix}loading"]
    amount = f"{abs(row[f'{prefix}value']):,.1f} of {abs(row[f'{prefix}limit']):,.1f} {row['unit']}"
    if loading is None:
        amount = f"{row[f'{prefix}value']:,.1f} {row['unit']} against a limit of {row[f'{prefix}limit']:,.1f}"
    return f"{row['label']} at {amount if loading is None else f'{loading:.1%} ({amount})'}, {when(row, has_remedies)}"


def after_stage(run: Row, value: float) -> str:
    """What the goal's figure is then."""
    if run["goal"] == "margin":
        return f"margin {-value:z,.1f} {run['objective_unit']}"
    return f"{_NOUNS[run['goal']].lower()} {value:z,.2f} {run['objective_unit']}"


def scope(run: Row) -> str:
    """Which states the goal's figures are of."""
    if run["crac"]:
        return "the CRAC's CNECs, at each instant"
    if run["security"] == "none":
        return "the normal state alone; security=n-1 adds the outages"
    outages = counted(run["ac_outages_studied"], "outage") if run["ac_outages_studied"] is not None else "each outage"
    return f"the normal state and {outages}{', each after its remedy' if run['corrective'] else ''}"


def voltage_note(run: Row) -> str | None:
    """Where they are much of the violation, voltages and not flows decide the plan."""
    excess = MVA_PER_VOLTAGE * (run["ac_base_voltage_excess"] or 0.0)
    if run["goal"] != "overload" or run["security"] != "n-1" or run["crac"] or not run["formulation"].startswith("ac_"):
        return None
    if not run["base_cost"] or excess <= _MUCH * run["base_cost"]:
        return None
    share = excess / run["base_cost"]
    return f"voltages after outages are {share:.0%} of the violation; emergency_voltage widens their limits"
