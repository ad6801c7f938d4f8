"""A one-line diagram of the grid, before and after switching."""

import numpy as np
import polars as pl
from scipy import linalg, sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from ots.report.vega import GREY, VERMILION, Spec, data, hover, mark, styled

MOST_BUSES = 3000
_SIZE = 560
_STATES = {"closed": GREY, "congested": VERMILION, "opened": "#000000"}


def layout(size: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Positions in the unit square whose distances follow hop counts (stress majorisation)."""
    hops = shortest_path(
        sparse.csr_array((np.ones(len(first)), (first, second)), (size, size)), directed=False, unweighted=True
    )
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 2
    hops **= 0.8  # gives neighbours more room
    squares = hops[:, :: max(1, size // 100)] ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    place = np.random.default_rng(0).normal(0, 1e-3, (size, 2))
    place[:, : min(2, size)] += np.linalg.svd(centred, full_matrices=False)[0][:, :2]
    pull = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
    system = linalg.cho_factor(np.diag((pull**2).sum(axis=1) + 1e-9) - pull**2)
    for _ in range(300 if size < 500 else 50):
        push = pull / (cdist(place, place) + 1e-12)
        place = linalg.cho_solve(system, push.sum(axis=1)[:, None] * place - push @ place)
    return (place - place.min(axis=0)) / (np.ptp(place, axis=0) + 1e-12)


def grid_diagram(buses: pl.DataFrame, branches: pl.DataFrame) -> Spec:
    position = {bus: i for i, bus in enumerate(buses["bus"])}
    first, second = (np.array([position[bus] for bus in branches[end]], dtype=int) for end in ("from_bus", "to_bus"))
    place = layout(len(buses), first, second)
    # Parallel branches lie side by side.
    pair = pl.min_horizontal("from_bus", "to_bus"), pl.max_horizontal("from_bus", "to_bus")
    side = branches.select(pl.int_range(pl.len()).over(pair) - (pl.len().over(pair) - 1) / 2).to_numpy()
    along = place[np.maximum(first, second)] - place[np.minimum(first, second)]
    aside = (
        side * along[:, ::-1] * [1, -1] / (np.hypot(*along.T)[:, None] + 1e-12) * min(0.008, 0.1 / len(buses) ** 0.5)
    )
    ends = np.round(np.hstack([place[first] + aside, place[second] + aside]), 4)
    branches = branches.hstack(pl.DataFrame(ends, ["x", "y", "x2", "y2"], orient="row"))
    buses = buses.hstack(pl.DataFrame(place.round(4), ["x", "y"], orient="row"))

    known = np.concatenate([buses[column].drop_nulls().to_numpy() for column in ("ac_base_lmp", "ac_lmp")])
    # A few extreme prices would wash out all others.
    low, high = np.percentile(known, [3, 97] if len(buses) > 30 else [0, 100]).tolist() if len(known) else (0, 1)
    views = {"All closed": "ac_base_", "With the plan": "ac_"} if branches["opened"].any() else {"All closed": "ac_"}
    return {
        "hconcat": [
            _view(title, prefix, buses, branches, [low, max(high, low + 0.01)]) for title, prefix in views.items()
        ],
        "resolve": {"scale": {"x": "shared", "y": "shared"}},
    }


def _view(title: str, prefix: str, buses: pl.DataFrame, branches: pl.DataFrame, prices: list[float]) -> Spec:
    state = (
        pl.when(pl.col("opened") & (prefix == "ac_"))
        .then(pl.lit("opened"))
        .when(pl.col(f"{prefix}flow_price") > 1e-3)
        .then(pl.lit("congested"))
        .otherwise(pl.lit("closed"))
    )
    lines = branches.select(
        "x",
        "y",
        "x2",
        "y2",
        row="branch",
        buses=pl.format("{}-{}", "from_bus", "to_bus"),
        state=state,
        **{"flow (MW)": pl.col(f"{prefix}pf_mw").round(1), "loading (%)": (100 * pl.col(f"{prefix}loading")).round(1)},
        **{"flow price ($/MWh)": pl.col(f"{prefix}flow_price").round(2)},
    ).sort(pl.col("state") != "closed", maintain_order=True)
    names = ["name"] if buses["name"].is_not_null().any() else []
    nodes = buses.select(
        *("x", "y", "bus", *names),
        pl.col(f"{prefix}lmp").round(2).alias("LMP ($/MWh)"),
        pl.col(f"{prefix}vm").round(3).alias("voltage (pu)"),
        pl.col("pd_mw").alias("demand (MW)"),
    )

    axis = {"type": "quantitative", "axis": None, "scale": {"domain": [-0.04, 1.04]}}
    at = {"x": {"field": "x", **axis}, "y": {"field": "y", **axis}}
    crowded = len(buses) > 400
    line = at | {
        "x2": {"field": "x2"},
        "y2": {"field": "y2"},
        "stroke": styled("state", "Branch", _STATES),
        "strokeWidth": styled("state", "Branch", dict(zip(_STATES, (0.6 if crowded else 1.2, 4, 2.5)))),
        "strokeDash": styled("state", "Branch", dict(zip(_STATES, ([1, 0], [1, 0], [3, 2])))),
        "tooltip": hover(lines, "x", "y", "x2", "y2"),
    }
    scale = {"scheme": "viridis", "domain": prices, "clamp": True}
    colour = {"field": "LMP ($/MWh)", "type": "quantitative", "scale": scale, "legend": {"gradientLength": 260}}
    size = float(np.clip(9000 / len(buses), 9, 260))
    dots = mark(
        "circle",
        at | {"fill": colour, "tooltip": hover(nodes, "x", "y")},
        size=size,
        opacity=1,
        clip=True,
        invalid="show",
    )
    dots["params"] = [
        {"name": f"zoom_{prefix}", "select": {"type": "interval", "zoom": "wheel![event.shiftKey]"}, "bind": "scales"}
    ]
    labels = mark(
        "text",
        at | {"text": {"field": "bus"}},
        dy=-(size**0.5) / 2 - 5,
        fontSize=9 if len(buses) > 60 else 12,
        clip=True,
    )
    edges = {"data": data(lines), **mark("rule", line, clip=True)}
    layers = [dots, edges] if crowded else [edges, dots, labels] if len(buses) <= 200 else [edges, dots]
    return {"title": title, "width": _SIZE, "height": _SIZE, "data": data(nodes), "layer": layers}
