"""The paper's market figures (its Table 4), and losses."""

import numpy as np

from ots.grid.network import Network
from ots.grid.point import Point
from ots.grid.shortage import shortage_cost, shortage_mw

LEAST_FLOW_PRICE = 1e-3  # $/MWh; above it, a branch counts as congested


def flow_price(grid: Network, point: Point) -> np.ndarray:
    """$/MWh saved by raising each branch's rating, at both ends."""
    return point.flow_prices.sum(axis=1) / grid.base_mva


def is_congested(grid: Network, point: Point) -> np.ndarray:
    return flow_price(grid, point) > LEAST_FLOW_PRICE


def market_figures(grid: Network, point: Point) -> dict[str, float]:
    price = point.prices[:, 0]
    if np.isfinite(price).any():
        price = np.nan_to_num(price)
    lmp = price / grid.base_mva
    fmp = flow_price(grid, point)
    gens = grid.generators
    is_dc = np.isnan(point.qg).all()
    shunts = grid.buses.gs if is_dc else grid.shunts(grid.topology(point.plan).opened).real  # DC keeps them all
    consumption = grid.buses.pd + shunts * point.vm**2  # what a shunt consumes is load
    return {
        "generation_cost": point.cost - shortage_cost(grid, point),
        "shortage_mw": shortage_mw(grid, point) if gens.is_shortage.any() else np.nan,
        # What loads pay less what generators are paid; as in the paper, the surplus from losses is part of it.
        "congestion_rent": price @ consumption - (price[gens.bus] * point.pg)[~gens.is_converter].sum(),
        "lmp_mean": lmp.mean(),
        "lmp_std": lmp.std(),
        "fmp_mean": fmp.sum() / max(1, len(fmp) - len(grid.initially_open)),
        "congested_lines": np.nan if np.isnan(fmp).any() else int(is_congested(grid, point).sum()),
        "losses_mw": point.flows[:, ::2].sum() * grid.base_mva,
    }
