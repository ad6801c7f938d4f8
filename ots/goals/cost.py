"""The cost of generation, by the case's own curves or the user's table."""

from ots.goals.goal import Goal

COST = Goal(unit="$/h")
