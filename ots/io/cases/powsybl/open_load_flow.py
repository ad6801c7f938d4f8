"""PowSyBl's own load flow, with which ours is compared."""

import math
from collections.abc import Sequence
from typing import Any

from ots.io.cases.powsybl.elements import PiSection
from ots.io.cases.powsybl.library import table
from ots.io.cases.powsybl.nodes import End

# Its defaults, but for these: all islands are solved, and to a finer tolerance.
_PROVIDER = {
    "slackBusPMaxMismatch": "0.001",
    "newtonRaphsonConvEpsPerEq": "1e-7",
    "maxOuterLoopIterations": "100",
    "maxNewtonRaphsonIterations": "30",
}
_SIDES = {"lines": "12", "2_windings_transformers": "12", "3_windings_transformers": "123", "boundary_lines": [""]}


def parameters(library: Any, start: str = "UNIFORM_VALUES") -> Any:
    loadflow = library.loadflow
    return loadflow.Parameters(
        voltage_init_mode=getattr(loadflow.VoltageInitMode, start),
        component_mode=loadflow.ComponentMode.ALL_CONNECTED,
        distributed_slack=True,
        balance_type=loadflow.BalanceType.PROPORTIONAL_TO_GENERATION_P_MAX,
        use_reactive_limits=True,
        write_slack_bus=False,
        provider_parameters=_PROVIDER,
    )


def run(library: Any, network: Any) -> bool:
    """Whether it solves the main island. The state is left in the network."""
    for start in ("UNIFORM_VALUES", "DC_VALUES"):
        try:
            results = library.loadflow.run_ac(network, parameters(library, start), "OpenLoadFlow")
        except library.PyPowsyblError:
            return False
        if results and results[0].status.name == "CONVERGED":
            return True
    return False


def flows(network: Any, sections: Sequence[PiSection]) -> dict[tuple[int, int], float]:
    """MW, by branch row and end."""
    at_end = {
        (row.Index, side): getattr(row, f"p{side}")
        for name, sides in _SIDES.items()
        for row in table(network, name)
        for side in sides
    }
    found = {
        (row, place): at_end.get((end.element, end.side), math.nan)
        for row, section in enumerate(sections)
        for place, end in enumerate(section.ends)
        if isinstance(end, End)
    }
    return {key: float(mw) for key, mw in found.items() if math.isfinite(mw)}
