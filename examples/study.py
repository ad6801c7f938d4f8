"""From a grid of your own to a chart of what switching saves: python examples/study.py my_grid.m"""

import sys
from pathlib import Path

import vl_convert

import ots

study = ots.sweep(case=sys.argv[1], n_sw=[0, 1, 2], load_scale=[0.9, 1.0], time_limit=10, output_dir="study")
print(study)

savings = study.results.select("n_sw", "load_scale", "ac_saving")
chart = {
    "data": {"values": savings.to_dicts()},
    "mark": {"type": "line", "point": True},
    "width": 300,
    "encoding": {
        "x": {"field": "n_sw", "type": "ordinal", "title": "Most lines open"},
        "y": {"field": "ac_saving", "type": "quantitative", "title": "AC saving ($/h)"},
        "color": {"field": "load_scale", "type": "nominal", "title": "Load"},
    },
}
Path("savings.svg").write_text(vl_convert.vegalite_to_svg(chart), encoding="utf-8")
