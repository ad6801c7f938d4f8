"""The table of all goals, by the word that the key `costs` takes for each. Anything else there is a cost table."""

from ots.goals.cost import COST
from ots.goals.losses import LOSSES

GOALS = {
    None: COST,
    "losses": LOSSES,
}
