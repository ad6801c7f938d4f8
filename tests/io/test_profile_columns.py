"""What a profile's columns set, and what is said of those that set nothing."""

from pathlib import Path

import numpy as np
import pytest
from grids import tables

import ots
from ots.io.profiles.read import read_periods

FAULTS = Path(__file__).parents[1] / "faults"
PG, STATUS, PMAX, PMIN = 1, 7, 8, 9


def grid():
    """case9 with loads in areas 11 and 12, none in area 13, bus 10 of type 4, bus 20 dead, and generator 3 off."""
    ppc = tables("case9")
    ppc["bus"] = np.vstack([ppc["bus"], ppc["bus"][[4, 3]]])
    ppc["bus"][-2:, :2] = [[10, 4], [20, 1]]
    ppc["bus"][:, 6] = [13, 13, 13, 11, 11, 11, 12, 12, 12, 14, 14]
    ppc["gen"][2, 7] = 0
    return ots.load_case(ppc)


@pytest.fixture
def period(tmp_path):
    def period(columns, values, wind=(), case=None):
        (tmp_path / "day.csv").write_text(f"time,{columns}\n0,{values}\n")
        (found,) = read_periods(case or grid(), str(tmp_path / "day.csv"), wind)
        return found.grid.case, " ".join(text for text in found.grid.warnings if "day.csv" in text)

    return period


def test_a_unit_out_of_service_is_named():
    for found in read_periods(ots.load_case(FAULTS / "wind_offline.m"), str(FAULTS / "wind_offline.csv")):
        assert "'gen_3_mw' has no effect: generator row 3 is out of service" in found.grid.warnings[0]


def test_mw_as_a_factor_is_refused():
    with pytest.raises(ots.InputError, match=r"line 2: '310' is too large for a factor; name the column load_mw"):
        read_periods(grid(), str(FAULTS / "profile_mw_as_factor.csv"))


@pytest.mark.parametrize("column", ["area_11", "bus_5", "gen_1", "wind"])
def test_other_factors_that_are_mw_or_percentages(period, column):
    with pytest.raises(ots.InputError, match=f"{column}_mw for MW, or {column}_pct"):
        period(column, 85, [2])


@pytest.mark.parametrize(
    ("columns", "values"), [("load_pct", 80), ("Load (%)", 80), ("Load (%)", "80%"), ('"Load\n(MW)"', 252)]
)
def test_units_in_the_heading(period, columns, values):
    case, warnings = period(columns, values)
    assert (case.bus[4, 2], warnings) == (pytest.approx(72), "")


@pytest.mark.parametrize(
    ("columns", "values", "wind", "warning"),
    [
        ("bus_4", 1.1, (), "'bus_4' has no effect: bus 4 has no load"),
        ("area_13", 1.1, (), "'area_13' has no effect: area 13 has no load"),
        ("area_13_mw", 30, (), "shared equally"),
        ("bus_10", 1.1, (), "bus 10 is out of service"),
        ("bus_20_mw", 30, (), "bus 20 is out of service"),
        ("area_14_mw", 30, (), "area 14 is out of service"),
        ("wind", 0.5, (), "'wind' has no effect"),
        ("wind", 0.5, (3,), "generator rows 3, which are out of service"),
        ("load", 1, (2,), "wind=[2] has no effect"),
        ("load,area_11_mw,area_12_mw", "1,90,200", (), "'load' has no effect"),
        ("wind,gen_2_mw", "1,90", (2,), "'wind' has no effect"),
        ("load,Remarks,", "1,calm,x", (), "'Remarks', 4 (unnamed) are ignored"),
        ("laod", "310 MW", (), "no column sets anything"),
        ("gen_1", 5, (), "multiplies by 5"),
        ("load_mw", 0.9, (), "for factors, leave out the _mw"),
        ("load %", 0.9, (), "read as factors"),
        ("load,area_11_mw,bus_4_mw,bus_5,gen_1,", "1,90,5,2,0.5,", (), ""),
    ],
)
def test_what_has_no_effect_is_named(period, columns, values, wind, warning):
    warnings = period(columns, values, wind)[1]
    assert warning in warnings if warning else not warnings


def test_wind_mw_goes_wholly_to_the_units_in_service(period):
    assert period("wind_mw", 120, (2, 3))[0].gen[1, 8] == pytest.approx(120)


def test_bare_numbers_that_can_only_be_areas(period):
    case, warnings = period("12,11", "180,45")
    assert case.bus[[4, 6, 8], 2] == pytest.approx([45, 80, 100])
    assert "'12', '11' are read as the MW of the areas" in warnings


@pytest.mark.parametrize(
    ("columns", "values", "case"),
    [("11", "45", None), ("11,12", "0.9,1.1", None), ("11,12", "4500,180", None), ("1", "300", "case9")],
)
def test_bare_numbers_that_could_be_something_else(period, columns, values, case):
    with pytest.raises(ots.InputError, match=r"unknown column '1+'; use area_1+, bus_1+ or gen_1+"):
        period(columns, values, case=case and ots.load_case(case))


@pytest.mark.parametrize(
    ("columns", "values", "wind"),
    [("gen_2", 0, ()), ("gen_2_mw", 0, ()), ("gen_2_pct", 0, ()), ("wind", 0, (2,)), ("wind_mw", 0, (2,))],
)
@pytest.mark.parametrize("capacity", [300, np.inf])
def test_a_unit_with_nothing_available_is_out(period, columns, values, wind, capacity):
    ppc = tables("case9")
    ppc["gen"][1, PMAX] = capacity
    case, _ = period(columns, values, wind, ots.load_case(ppc))
    assert case.gen[:, STATUS].tolist() == [1, 0, 1]


@pytest.mark.parametrize("columns", ["gen_2", "gen_2_mw", "wind"])
def test_a_condenser_stays_as_it_is(period, columns):
    ppc = tables("case9")
    ppc["gen"][1, [PG, PMAX, PMIN]] = 0
    condenser = ots.load_case(ppc)
    case, _ = period(columns, 0, (2,), condenser)
    assert np.array_equal(case.gen, condenser.case.gen)


def test_a_units_minimum_and_set_point_are_cut_to_what_is_available(period):
    case, _ = period("gen_2_mw", 4)
    assert case.gen[1, [STATUS, PG, PMAX, PMIN]] == pytest.approx([1, 4, 4, 4])


def test_wind_may_name_a_unit_that_has_its_own_column(period):
    assert period("gen_2", 0.5, (2,))[1] == ""
