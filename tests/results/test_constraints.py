"""The table of limits that bind or are broken."""

import numpy as np
import pytest
from grids import pypower_opf, solve, tables

PJM = "pglib_opf_case5_pjm"


@pytest.mark.parametrize("keys", [{}, {"security": "n-1", "violation_price": 0}], ids=["ipopt", "kernel"])
@pytest.mark.parametrize("case", [PJM, "pglib_opf_case30_ieee"])
def test_limits_before_an_outage_have_pypowers_prices(case, keys):
    ppc = tables(case)
    solved = pypower_opf(ppc)
    by_branch = solved["branch"][:, 17:19].sum(axis=1)
    by_bus = solved["bus"][:, 15:17].sum(axis=1)
    expected = {("flow", str(k + 1)): by_branch[k] for k in np.flatnonzero(by_branch > 0.01)}
    expected |= {("voltage", f"{ppc['bus'][i, 0]:.0f}"): by_bus[i] for i in np.flatnonzero(by_bus > 1)}

    rows = solve(ppc, formulation="ac_opf", **keys).constraints.filter(topology="plan").to_dicts()
    found = {(row["kind"], row["id"]): row["price"] for row in rows if row["contingency"] is None}
    assert expected
    assert found == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("formulation", ["dc_opf", "ac_opf"])
def test_prices_after_outages_are_finite_differences(formulation):
    def solved(step):
        ppc = tables(PJM)
        ppc["branch"][:, 7] = 1.25 * ppc["branch"][:, 5]
        ppc["branch"][5, 7] += step
        return solve(ppc, formulation=formulation, security="n-1", emergency_column="C")

    rows = solved(0).constraints.filter(topology="plan", kind="flow", id="6").drop_nulls("contingency")
    assert rows["value"].to_list() == pytest.approx([300] * len(rows), rel=1e-3)
    assert rows["price"].sum() == pytest.approx((solved(-2).objective - solved(2).objective) / 4, rel=0.02)


def test_broken_limits_add_up_to_the_verdict():
    result = solve(PJM, formulation="ac_opf", security="n-1", violation_price=10)
    rows = result.constraints.filter(topology="plan", kind="flow").drop_nulls("contingency")
    assert result.ac_overload_mva > 50
    assert (rows["value"] - rows["limit"]).clip(0).sum() == pytest.approx(result.ac_overload_mva, abs=0.01)
    assert rows.row(0, named=True)["price"] == pytest.approx(10)
