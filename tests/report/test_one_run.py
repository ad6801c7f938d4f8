"""The page on one solve."""

import itertools
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from counted_clock import counted_clock, solve_within
from grids import AMPLE_TIME, solve, tables

import ots
from ots.flows.cli import main
from ots.io.cases.library import locate

NAME = "<img src=x onerror=alert(1)>"


def drawings(page):
    return [ElementTree.fromstring(svg) for svg in re.findall(r"<svg[^>]*aria-label.*?</svg>", page.read_text("utf-8"))]


def buses(svg):
    circles = ((circle, circle.findtext("{*}title") or "") for circle in svg.iterfind("{*}circle"))
    return {int(re.split(r"\W", text)[1]): circle for circle, text in circles if text.startswith("bus")}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    names = ";".join([f"'{NAME}'"] * 30)
    (case := folder / f"{NAME}.m").write_text(
        locate("pglib_opf_case30_ieee").read_text() + f"mpc.bus_name = {{{names}}};"
    )
    words = ["splits=1", "n_sw=1", "alternatives=2", "corrective=1", f"time_limit={AMPLE_TIME}", "workers=1"]
    with counted_clock(5000):
        assert main(["solve", str(case), *words, "--report", str(folder / "page.html")]) == 0
    return folder / "page.html"


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """A lattice of 45 by 45 buses, each with its own generator, and 90 openings."""
    side, ppc = 45, tables("case9")
    numbers = np.arange(1, side**2 + 1).reshape(side, side)
    pairs = np.vstack(
        [
            np.column_stack([a.ravel(), b.ravel()])
            for a, b in ((numbers[:, 1:], numbers[:, :-1]), (numbers[1:], numbers[:-1]))
        ]
    )
    bus, gen, branch = (
        np.tile(ppc[name][row], (size, 1))
        for name, row, size in (("bus", 4, side**2), ("gen", 0, side**2), ("branch", 1, len(pairs)))
    )
    bus[:, 0] = gen[:, 0] = numbers.ravel()
    bus[:, 1], bus[0, 1], branch[:, :2] = 2, 3, pairs
    gencost = ppc["gencost"][np.random.default_rng(0).integers(3, size=side**2)]
    ppc |= {"bus": bus, "gen": gen, "branch": branch, "gencost": gencost}
    solve_within(100, ppc, plan=list(range(5, 1900, 21))[:90], time_limit=8).report(
        page := tmp_path_factory.mktemp("page") / "page.html"
    )
    return page


def test_the_answer_comes_first_and_names_stay_text(small):
    text = small.read_text("utf-8")
    marks = (
        "Saving",
        "N-1",
        "Proved gap",
        "split bus 2",
        "Before: 1 congested",
        "<h2>Outages",
        "<h2>Remedies",
        "<h2>Prices",
    )
    assert sorted(marks, key=text.index) == list(marks)
    assert text.index("<h2>Remedies") < text.index("<h2>Alternatives")
    assert "<img src=x" not in text
    before, after, substation = drawings(small)
    assert (len(buses(before)), len(buses(after))) == (30, 31)
    assert "new section 31" in "".join(substation.itertext())


def assert_labels_lie_apart(svg):
    """A digit is about 6 pixels wide and 8 high."""
    boxes = [(float(c.get("cx")), float(c.get("cy")), 7.5, 7.5) for c in svg.iterfind("{*}circle[@class='action']")]
    assert boxes
    for name in svg.iterfind("{*}text[@class='name']"):
        boxes.append((float(name.get("x")), float(name.get("y")) - 4, 3 * len(name.text), 4))
    for one, other in itertools.combinations(np.array(boxes), 2):
        assert (np.abs(one[:2] - other[:2]) >= one[2:] + other[2:]).any()


def test_numbers_and_names_do_not_overlap_on_the_map(small):
    for svg in drawings(small)[:2]:
        assert_labels_lie_apart(svg)


def test_a_run_with_no_solution_has_a_page_too(tmp_path):
    solve("case9", load_scale=9).report(tmp_path / "page.html")
    assert "are missing" in (tmp_path / "page.html").read_text("utf-8")
    with pytest.raises(ots.InputError, match="cannot be written"):
        solve("case9", formulation="dc_opf").report(tmp_path / "no" / "page.html")


def test_buses_lie_at_a_files_coordinates(tmp_path):
    import pandapower.networks

    net = pandapower.networks.case9()
    net.bus["geo"] = [f'{{"coordinates": [{10 + i % 3}, {50 + i // 3}], "type": "Point"}}' for i in range(9)]
    solve(net, n_sw=0).report(tmp_path / "page.html")
    at = {
        bus: np.array([float(c.get("cx")), float(c.get("cy"))])
        for bus, c in buses(drawings(tmp_path / "page.html")[0]).items()
    }
    east, north = at[1] - at[0], at[3] - at[0]
    assert (east[0] > 50, east[1], north[0], north[1] < -50) == (True, 0, 0, True)


@pytest.mark.slow
def test_a_large_grid_shows_the_neighbourhood_of_its_actions(large):
    before, _, whole = drawings(large)
    assert (len(buses(before)), len(buses(whole))) == (90, 2025)
    assert_labels_lie_apart(before)


@pytest.mark.slow
@pytest.mark.parametrize(("width", "height"), [(1366, 768), (390, 844)])
@pytest.mark.parametrize("which", ["small", "large"])
def test_the_first_screen_in_a_browser(request, page, which, width, height):
    path, complaints, requests = request.getfixturevalue(which), [], []
    page.on("pageerror", complaints.append)
    page.on("dialog", complaints.append)
    page.on("request", lambda own: requests.append(own.url))
    page.set_viewport_size({"width": width, "height": height})
    page.goto(path.as_uri())
    for part in (".figures", ".steps"):
        box = page.locator(part).first.bounding_box()
        assert box["y"] + box["height"] <= height, part
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    if width < 700:
        assert page.eval_on_selector_all(".scroll", "all => all.every(box => box.scrollWidth <= box.clientWidth)")
    page.add_style_tag(content=".steps { width: 130px }")  # so that a worth does not fit beside its action
    spill = "all => all.map(i => i.getBoundingClientRect().bottom - i.parentNode.getBoundingClientRect().bottom)"
    assert max(page.eval_on_selector_all(".steps i", spill)) <= 0
    assert (complaints, requests) == ([], [path.as_uri()])
