"""Lines, transformers, tie lines and boundary lines, each as a pi section in ohms and siemens."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from ots.io.cases.powsybl.library import Row, table
from ots.io.cases.powsybl.nodes import End

_SIDES = {"ONE": "1", "TWO": "2", "THREE": "3"}


class Inner(NamedTuple):
    """A point that is in no voltage level: a transformer's star point, or the far end of a boundary line."""

    id: str
    kv: float
    is_star: bool = False


class Step(NamedTuple):
    position: int
    shift_deg: float
    ratio: float  # over that at the present position
    changes_impedance: bool


class PiSection(NamedTuple):
    """From the first end: an ideal transformer, a shunt, the series impedance, and a shunt."""

    id: str
    name: str
    ends: tuple[End | Inner, End | Inner]
    z: complex
    shunts: tuple[complex, complex]
    ratio: float | None = None  # the voltage behind the transformer over that before it; None for a line
    shift_deg: float = 0.0  # by which the voltage behind it lags
    steps: tuple[Step, ...] = ()

    def reversed(self) -> "PiSection":
        """Of a line."""
        return self._replace(ends=self.ends[::-1], shunts=self.shunts[::-1])


def two_ended(network: Any) -> Iterator[PiSection]:
    """In the order of an XIIDM file: transformers, and then lines."""
    steps = _phase_steps(network)
    for row in table(network, "2_windings_transformers"):
        z = complex(row.r_at_current_tap, row.x_at_current_tap)
        shunts = complex(row.g_at_current_tap, row.b_at_current_tap), 0j
        ends = End.of(row, "1"), End.of(row, "2")
        yield PiSection(row.Index, row.name, ends, z, shunts, row.rho, -row.alpha, steps[row.Index, ""])
    for row in table(network, "lines"):
        shunts = complex(row.g1, row.b1), complex(row.g2, row.b2)
        yield PiSection(row.Index, row.name, (End.of(row, "1"), End.of(row, "2")), complex(row.r, row.x), shunts)


def windings(network: Any) -> Iterator[PiSection]:
    """Of three-winding transformers, each to its star point."""
    steps = _phase_steps(network)
    for row in table(network, "3_windings_transformers"):
        star = Inner(f"{row.Index}_star", row.rated_u0, is_star=True)
        for side in "123":
            r, x, g, b = (getattr(row, f"{name}{side}_at_current_tap") for name in "rxgb")
            rho, alpha = (getattr(row, f"{name}{side}") for name in ("rho", "alpha"))
            model = complex(r, x), (complex(g, b), 0j), rho, -alpha, steps[row.Index, side]
            yield PiSection(
                f"{row.Index}_w{side}", f"{row.name or row.Index} winding {side}", (End.of(row, side), star), *model
            )


def boundary_line(row: Row, far_end: Inner) -> PiSection:
    return PiSection(row.Index, row.name, (End.of(row), far_end), complex(row.r, row.x), (complex(row.g, row.b), 0j))


def tie_lines(network: Any, halves: dict[str, Row]) -> Iterator[PiSection]:
    """Each half has all its shunt at its own bus, so the two add up to one section."""
    for row in table(network, "tie_lines"):
        first, second = halves[row.boundary_line1_id], halves[row.boundary_line2_id]
        z = complex(first.r + second.r, first.x + second.x)
        shunts = complex(first.g, first.b), complex(second.g, second.b)
        yield PiSection(row.Index, row.name, (End.of(first), End.of(second)), z, shunts)


def _phase_steps(network: Any) -> dict[tuple[str, str], tuple[Step, ...]]:
    """By transformer, and for one with three windings by side."""
    rows = defaultdict(list)
    for step in table(network, "phase_tap_changer_steps"):
        rows[step.Index[0], _SIDES.get(step.side, "")].append(step)
    found: dict[tuple[str, str], tuple[Step, ...]] = defaultdict(tuple)
    for changer in table(network, "phase_tap_changers"):
        key = changer.Index, _SIDES.get(changer.side, "")
        steps = dict(sorted((step.Index[1], step) for step in rows[key]))  # pypowsybl's table is in no order
        now = steps[changer.tap]
        found[key] = tuple(
            Step(position, -step.alpha, step.rho / now.rho, any(getattr(step, n) != getattr(now, n) for n in "rxgb"))
            for position, step in steps.items()
        )
    return found
