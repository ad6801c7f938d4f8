"""The search's constants. None depends on a case, though some are scaled by its number of actions."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # A descent
    resolution: float = 2e-7  # share of the cost below which two plans are equally good
    failures: int = 3  # flips in a row that end a descent after a kick
    first_failures: int = 12  # and one from the grid as it is
    actions_per_flip: int = 200  # on a larger grid, several flips are tried in one solve
    discount: float = 0.6  # factor on a flip's estimated gain for each time that it has failed
    noise: float = 0.4  # spread of the random factor on each estimate, so that descents differ
    realised_share: float = 0.6  # a descent ends once this share of its estimated gains cannot make up for its kick
    adjustments: int = 12  # neighbours at its site that are tried for a new action

    # A walk
    neighbourhood: int = 300  # places around a kick that its descent may change
    temperature: float = 0.002  # mean setback that is accepted, as a share of the saving on 200 actions
    kick_allowance: float = 0.09  # how much a kick may cost before it is dropped, likewise
    relink_allowance: float = 0.3  # the same, for a kick that copies part of another plan
    unchecked_kicks: float = 0.1  # share that is never dropped, since an early estimate of the cost can mislead
    relink: float = 0.5  # this and the next four: how often each kind of kick is chosen
    withdraw: float = 0.175
    add: float = 0.15
    substitute: float = 0.175
    redraw: float = 0.3
    beside_plan: float = 0.7  # share of kicks that are centred on one of the plan's actions
    walk_work: int = 4500  # kicks in one walk, times actions
    walk_kicks: tuple[int, int] = (3, 25)  # but within these
    looseness: tuple[float, float] = (0.03, 0.5)  # a loose walk's first penalty, over the dearest limit's price
    loose_kicks: tuple[float, ...] = (0.5, 0.15, 0.15)  # share of its kicks at each penalty
    tightening: float = 3.0  # from one penalty to the next

    # Pilots
    pilots: float = 0.6  # their share of the solves, where a plan has few actions
    pilots_at_sites: float = 0.15  # and elsewhere
    pilot_allowance: float = 0.7  # how much a forced action may cost in the first pass, as for a kick
    lesser_stems: float = 2.5  # each elite plan's stems have so many times the turns of the next one's

    # The search
    elite: int = 3  # plans kept to walk from
    elite_of_few: int = 6  # where a plan has few actions, and pilots start from them too
    elite_work: int = 1500  # but no more than this over the number of actions: a large grid has no time for several
    variety: float = 0.3  # elite plans differ by at least this share of the best one's actions
    restarts: float = 0.1  # share of walks that begin from the grid as it is
    loose_walks: float = 0.9  # share of loose walks, once gains are rare
    rare_gains: float = 0.4  # that is after so many kicks without one, for each place
    patience: int = 30  # kicks without a gain after which the search is stagnant, for each action and for 30 more
    thorough_effort: float = 0.08  # from which it must also have tried every exchange of one of a few actions
    actions_per_site: int = 50  # the most that count for that
    ample_budget: int = 6  # up to it a plan has few actions; the patience shrinks, and faster before an enumeration
    worthwhile: float = 1e-5  # share of the cost that counts as a gain for that
    enumeration_work: float = 1.5e7  # plans times (branches + 100) up to which all are tried


TUNING = Tuning()
