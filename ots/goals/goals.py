"""The table of all goals, by the word that the key `goal` takes for each."""

from ots.goals.at_dispatch import LOSSES_AS_DISPATCHED, MARGIN, OVERLOAD
from ots.goals.cost import COST
from ots.goals.losses import LOSSES
from ots.goals.redispatch import REDISPATCH

GOALS = {
    "cost": COST,
    "overload": OVERLOAD,
    "margin": MARGIN,
    "losses": LOSSES_AS_DISPATCHED,
    "redispatch": REDISPATCH,
}
# With goal=cost, by the word that the key `costs` takes. Anything else there is a cost table.
COSTS = {None: COST, "losses": LOSSES}
