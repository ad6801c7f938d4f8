"""The units in which a run's costs and prices are shown."""

from collections.abc import Mapping
from typing import Any, NamedTuple

NEGLIGIBLE = 0.01  # a figure below this is rounding noise, and a share of it means nothing


class Units(NamedTuple):
    noun: str  # what is minimised
    cost: str  # of the objective, and of every cost and saving
    price: str  # of one more MW
    total: str  # of a cost over time

    def per(self, unit: str) -> str:
        """Of the price on a limit in that unit."""
        return self.price if unit == "MW" else f"{self.cost} per {unit}"


MONEY = Units("cost", "$/h", "$/MWh", "$")
LOSSES = Units("losses", "MW", "MW/MW", "MWh")
MIXED = Units("cost or losses", "$/h or MW", "$/MWh or MW/MW", "$ or MWh")


def units_of(fields: Mapping[str, Any]) -> Units:
    """Of a result, or of a run's keys. Those, and the results of earlier versions, have no `objective_unit`."""
    if fields.get("goal") in ("overload", "margin"):
        unit = fields.get("objective_unit") or ("MVA" if fields["goal"] == "overload" else "")
        return Units("violation" if fields["goal"] == "overload" else "lack of margin", unit, "", "")
    if fields.get("goal") == "redispatch":
        return MONEY._replace(noun="redispatch cost")
    if fields.get("objective_unit"):
        return LOSSES if fields["objective_unit"] == LOSSES.cost else MONEY
    return LOSSES if "losses" in (fields.get("costs"), fields.get("goal")) else MONEY


def share(part: float | None, whole: float | None) -> float | None:
    """None where the whole is unknown or about zero."""
    if part is None or whole is None or abs(whole) < NEGLIGIBLE:
        return None
    return part / abs(whole)
