"""The paper's market figures (its Table 4), and losses."""

import numpy as np

from ots.grid.network import Network
from ots.grid.point import Point

_PRICED = 1e-3  # $/MWh


def flow_price(grid: Network, point: Point) -> np.ndarray:
    """$/MWh saved by raising each branch's rating, at both ends."""
    return point.flow_prices.sum(axis=1) / grid.base_mva


def is_congested(grid: Network, point: Point) -> np.ndarray:
    return flow_price(grid, point) > _PRICED


def market_figures(grid: Network, point: Point) -> dict[str, float]:
    price = np.nan_to_num(point.prices[:, 0]) if np.isfinite(point.prices[:, 0]).any() else point.prices[:, 0]
    lmp, fmp, gens = price / grid.base_mva, flow_price(grid, point), grid.generators
    shunts = grid.buses.gs if np.isnan(point.qg).all() else grid.shunts(point.plan).real  # DC keeps them all
    consumption = grid.buses.pd + shunts * point.vm**2  # what a shunt consumes is load
    return {
        "generation_cost": point.cost,
        # What loads pay less what generators are paid; as in the paper, the surplus from losses is part of it.
        "congestion_rent": price @ consumption - (price[gens.bus] * point.pg)[~gens.is_converter].sum(),
        "lmp_mean": lmp.mean(),
        "lmp_std": lmp.std(),
        "fmp_mean": fmp.sum() / max(1, len(fmp)),
        "congested_lines": np.nan if np.isnan(fmp).any() else int(is_congested(grid, point).sum()),
        "losses_mw": point.flows[:, ::2].sum() * grid.base_mva,
    }
