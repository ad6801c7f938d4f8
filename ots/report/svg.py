"""Shorthands for SVG. It is built as a tree, so that text stays text."""

import re
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def xml_text(text: str) -> str:
    """With the replacement character for each one that XML 1.0 forbids, even when escaped."""
    return _NOT_XML.sub("\ufffd", text)


def canvas(width: float, height: float, label: str) -> Element:
    look = {"font-family": "Helvetica, Arial, sans-serif", "font-size": "13", "aria-label": label}
    return Element("svg", look, xmlns="http://www.w3.org/2000/svg", viewBox=f"0 0 {width:g} {height:g}", role="img")


def draw(parent: Element, tag: str, text: object = None, hover: str = "", **look: Any) -> Element:
    values = {name: f"{value:.1f}" if isinstance(value, float) else str(value) for name, value in look.items()}
    element = SubElement(parent, tag, {name.rstrip("_").replace("_", "-"): value for name, value in values.items()})
    element.text = None if text is None else str(text)
    if hover:
        draw(element, "title", hover)
    return element


def markup(element: Element) -> str:
    return xml_text(tostring(element, encoding="unicode"))
