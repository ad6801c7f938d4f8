"""The goals that keep every generator at the file's set point."""

from ots.goals.goal import Goal, Relief

OVERLOAD = Goal("MVA", relief=Relief(least_gain=0.01, least_share=1e-3))
MARGIN = Goal("", relief=Relief(takes_the_least=True, least_gain=0.1))
LOSSES_AS_DISPATCHED = Goal("MW", relief=Relief(counts_losses=True, least_gain=1e-3, least_share=1e-4))
