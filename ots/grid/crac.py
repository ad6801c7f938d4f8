"""OpenRAO's list of contingencies, monitored flows and remedial actions, in a case's rows from 0."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Instant = Literal["preventive", "outage", "curative"]  # before any outage, just after one, and after its remedy
PREVENTIVE: Instant = "preventive"
OUTAGE: Instant = "outage"
CURATIVE: Instant = "curative"
NORMAL = -1  # in place of a contingency's number: the state before any


class Loss(NamedTuple):
    id: str
    branches: tuple[int, ...]
    generators: tuple[int, ...]


class Threshold(NamedTuple):
    """On the flow towards the row's to end. In MW, which stands for the current that carries it at nominal voltage."""

    cnec: str
    instant: Instant
    contingency: int
    row: int
    end: int
    lowest: float
    highest: float
    direction: int  # -1 where the CRAC counts the flow the other way


class Rule(NamedTuple):
    """When an action is available."""

    instant: Instant
    contingency: int | None = None  # only after this one
    if_broken: frozenset[str] | None = None  # only if one of these CNECs has a negative margin


class Change(NamedTuple):
    """An elementary action."""

    kind: Literal["open", "close", "tap", "generator", "load"]
    row: int  # for a load, its bus's number
    value: float = 0.0  # a tap's position, a generator's MW, or the MW that a load adds
    id: str = ""  # of a load


class Range(NamedTuple):
    kind: str  # ABSOLUTE, RELATIVE_TO_INITIAL_NETWORK or RELATIVE_TO_PREVIOUS_INSTANT
    lowest: float
    highest: float


@dataclass(frozen=True)
class RemedialAction:
    id: str
    operator: str
    rules: tuple[Rule, ...]


@dataclass(frozen=True)
class Group(RemedialAction):
    """A network action."""

    changes: tuple[Change, ...]
    switches: tuple[tuple[str, bool], ...]  # each with whether it opens
    size: int  # the number of its elementary actions in the CRAC


@dataclass(frozen=True)
class TapRange(RemedialAction):
    row: int
    initial: int
    ranges: tuple[Range, ...]


class UsageLimits(NamedTuple):
    """In each state of one instant. The mappings are by operator."""

    actions: float = math.inf
    operators: float = math.inf
    actions_of: Mapping[str, int] = {}
    groups_of: Mapping[str, int] = {}
    taps_of: Mapping[str, int] = {}
    steps_of: Mapping[str, int] = {}  # elementary actions, of which each step of a tap is one


@dataclass(frozen=True)
class Crac:
    digest: str  # of its file
    contingencies: tuple[Loss, ...] = field(repr=False)
    thresholds: tuple[Threshold, ...] = field(repr=False)
    groups: tuple[Group, ...] = field(repr=False)
    taps: tuple[TapRange, ...] = field(repr=False)
    limits: Mapping[Instant, UsageLimits] = field(repr=False)
    instant_ids: Mapping[Instant, str] = field(repr=False)
    left_out: tuple[str, ...] = field(repr=False)
