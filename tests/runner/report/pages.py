"""A report as a browser would read it."""

import base64
import io
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
from matplotlib.image import imread

from runner.report.page import render

MARKUP = '<script>alert("$x$")</script><img src=x>'


class Chart:
    """Reads values back from the marks, by the labels of the ticks."""

    def __init__(self):
        self.elements = []

    def all(self, kind):
        return [each for each in self.elements if each.get("class") == kind]

    def ticks(self, side):
        return [each["text"].replace("\N{MINUS SIGN}", "-") for each in self.all(side)]

    def marks(self, kind):
        """(marks, 2)"""
        path = " ".join(each.get("d", "") for each in self.all(kind)).replace("h.01", "")
        x, y = np.array(re.findall(r"-?\d+", path), float).reshape(-1, 2).T / 10
        return np.column_stack([self._values("x", x), self._values("y", 100 - y)])

    def signs(self, kind):
        """Their places along the horizontal axis."""
        return self._values("x", [_percent(each) for each in self.all(f"sign {kind}") if "style" in each])

    def pixels(self):
        [source] = [each["href"] for each in self.elements if "href" in each]
        return imread(io.BytesIO(base64.b64decode(source.partition(",")[2])))

    def _values(self, side, percents):
        line = np.polyfit([*map(_percent, self.all(side))], np.array(self.ticks(side), float), 1)
        return np.polyval(line, percents)


def _percent(element):
    return float(re.search(r":(-?[\d.]+)%", element["style"])[1])


class Page(HTMLParser):
    """The words, tags and attributes that a browser would find."""

    def __init__(self, html):
        super().__init__()
        self.words, self.tags, self.attributes = [], [], []
        self.charts, self.chart = {}, None
        self.feed(html)
        self.text = " ".join(self.words)
        self.headings = re.findall("<h2>(.*?)</h2>", html)
        assert not re.search(r"\b(nan|inf|None)\b", self.text)
        for chart in re.findall("(?s)<svg.*?</svg>", html):
            ElementTree.fromstring(chart)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes
        named = dict(attributes)
        if "aria-label" in named:
            self.chart = self.charts[named["aria-label"]] = Chart()
        elif self.chart is not None:
            self.chart.elements.append(named)

    def handle_data(self, data):
        if self.lasttag != "style":
            self.words.append(data)
        if self.chart and self.chart.elements:
            self.chart.elements[-1].setdefault("text", data)

    def measured(self):
        return [
            (float(value), float(error)) for value, error in re.findall(r"(-?[\d.]+) ± ([\d.]+)", self.text)
        ]


def page_of(campaign, **choices):
    return Page(render(campaign._store, **choices))
