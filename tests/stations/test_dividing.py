"""Which splits a station can make, and by which operations: against a search of all its switches' positions."""

import itertools
from collections import deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ots.grid.station import Terminal, station_of
from ots.stations.arrangements import arrangements
from ots.stations.bays import disconnecting, way_to
from ots.stations.dividing import divide
from ots.stations.yard import yard_of


def built(switches, nodes, busbars="ab"):
    """A switch is written 'from to kind', with a B or D that is in lower case if it is open."""
    own = [(text, *text.split()[:2], text[-1] in "Bb", text[-1].islower()) for text in switches]
    terminals = [(node, Terminal("branch", node, 1, row)) for row, node in enumerate(nodes)]
    return station_of("S", own, terminals, {name: name for name in busbars}, [1], {})


def double_busbar(reaches, coupler="a b B"):
    """Each feeder is on the first busbar that it can reach."""
    feeders = [f"f{n}" for n in range(len(reaches))]
    selectors = [
        f"{busbar} {feeder} {'d' if place else 'D'}"
        for feeder, own in zip(feeders, reaches)
        for place, busbar in enumerate(own)
    ]
    return built([coupler, *selectors], feeders)


BREAKER_AND_A_HALF = built(["a 1 B", "1 2 B", "2 b B", "a 3 B", "3 4 B", "4 b B"], "1234")
RING = built(["1 2 B", "2 3 B", "3 4 B", "4 5 B", "5 1 B", "1 t D"], "t2345", "")
STATIONS = {
    "double busbar": double_busbar(["ab", "ba", "ab", "ab"]),
    "some selectors": double_busbar(["a", "ba", "b", "ab", "a"]),
    "a dead busbar": double_busbar(["ab"] * 4, coupler="a b b"),
    "no breaker": double_busbar(["ab", "ba", "ab", "ba"], coupler="a b D"),
    "breaker and a half": BREAKER_AND_A_HALF,
    "ring": RING,
    "two breakers a bay": built([f"{busbar} {n} B" for n in "1234" for busbar in "ab"], "1234"),
    "three sections": built(["a b B", "b c D", "a 1 D", "a 2 D", "b 3 D", "b 4 D", "c 5 D", "c 6 D"], "123456", "abc"),
}


def is_safe(station, opened, switch):
    """A disconnector moves only beside a closed path, or with no equipment on one side of it."""
    group = station.groups(opened | {switch.id})
    sides = {group[node] for node in switch.ends}
    return switch.is_breaker or len(sides) == 1 or not sides <= {group[own.node] for own in station.terminals}


def sides_of(station, opened):
    group = station.groups(opened)
    groups = [group[terminal.node] for terminal in station.terminals]
    return len(set(groups)), tuple(own != groups[0] for own in groups)


def fewest_operations(station):
    """By split, from a search in which the bus stays whole until the last operation."""
    distance = {station.open_in_the_file: 0}
    waiting = deque(distance)
    found = {}
    while waiting:
        opened = waiting.popleft()
        for switch in station.switches:
            after = opened ^ {switch.id}
            if after not in distance and is_safe(station, opened, switch):
                parts, moves = sides_of(station, after)
                if parts == 1:
                    distance[after] = distance[opened] + 1
                    waiting.append(after)
                elif 2 <= sum(moves) <= len(moves) - 2:
                    found.setdefault(moves, distance[opened] + 1)
    return found


def offered(station):
    yard = yard_of(station, 1, station.terminals, station.open_in_the_file)
    size = len(station.terminals)
    elements = {}
    for place, terminal in enumerate(station.terminals):
        elements[terminal.node] = elements.get(terminal.node, 0) + 2**place
    sets = {
        moved + sum(groups)
        for moved, free in arrangements(yard, elements, 2**size - 1).found
        for groups in itertools.product(*((0, group) for group in free))
    }
    every = {tuple(bool(own >> place & 1) for place in range(size)) for own in sets}
    return {moves for moves in every if not moves[0] and 2 <= sum(moves) <= size - 2}


def assert_carried_out(station, moves, count):
    yard = yard_of(station, 1, station.terminals, station.open_in_the_file)
    operations = divide(yard, moves).operations
    opened = station.open_in_the_file
    for name, opens in operations:
        (switch,) = (own for own in station.switches if own.id == name)
        assert sides_of(station, opened)[0] == 1
        assert is_safe(station, opened, switch)
        assert (name in opened) != opens
        opened = opened ^ {name}
    assert sides_of(station, opened) == (2, moves)
    assert len(operations) == count


@pytest.mark.parametrize("name", STATIONS)
def test_the_usual_stations_offer_every_split_in_the_fewest_operations(name):
    station = STATIONS[name]
    possible = fewest_operations(station)
    assert offered(station) == set(possible)
    assert bool(possible) == (name != "no breaker")
    for moves, count in possible.items():
        assert_carried_out(station, moves, count)


@settings(max_examples=40)
@given(st.integers(0, 10_000))
def test_any_station_offers_only_what_it_can_do(seed):
    rng = np.random.default_rng(seed)
    tree = [(node, rng.integers(node), rng.choice(list("BD"))) for node in range(1, 7)]
    further = [(*rng.choice(7, 2, replace=False), rng.choice(list("BDbd"))) for _ in range(3)]
    switches = list(dict.fromkeys(" ".join(map(str, own)) for own in (*tree, *further)))
    station = built(switches, list(map(str, rng.integers(7, size=5))), "")
    possible = fewest_operations(station)
    assert offered(station) <= set(possible)
    for moves, count in list(possible.items())[:3]:
        assert_carried_out(station, moves, count)


def test_a_dead_busbar_is_made_live_by_its_coupler():
    station = STATIONS["a dead busbar"]
    operations = divide(yard_of(station, 1, station.terminals, station.open_in_the_file), (False, False, True, True))[0]
    assert (operations[0], operations[-1]) == (("a b b", False), ("a b b", True))


def opening(station, row):
    terminal = station.terminals[row]
    others = [own for own in station.terminals if own != terminal]
    return disconnecting(station, terminal, others, station.open_in_the_file)


def test_a_branch_is_opened_by_its_own_breakers():
    assert opening(BREAKER_AND_A_HALF, 0) == [("a 1 B", True), ("1 2 B", True)]
    assert opening(STATIONS["double busbar"], 0) is None


def test_breakers_close_again_where_the_rest_would_fall_apart():
    open_ring = built(["1 2 B", "2 3 B", "3 4 b", "4 1 B", "1 t D"], "t234", "")
    assert opening(open_ring, 0) is None


def test_a_bay_is_closed_with_its_breaker_last():
    station = built(["a 1 d", "1 2 b", "2 3 d", "a 4 D"], "34")
    start, target = (terminal.node for terminal in station.terminals)
    _, operations = way_to(station, start, [target], station.open_in_the_file, by_breaker=True)
    assert operations == [("a 1 d", False), ("2 3 d", False), ("1 2 b", False)]
