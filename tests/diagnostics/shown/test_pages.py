"""The report as HTML and as Markdown."""

import re
import shutil
import sys
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from matplotlib.text import Text

import mvntest

from ...support import Z
from ..support import PENGUINS

COLUMNS = ["<script>alert(1)</script>", "a|b *c* `d` $e$", "[x](http://y.invalid) é"]
GROUPS = ['"><img src=x onerror=y>', "_i_ &amp; ~~s~~"]


class Reader(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def odd():
    X = pd.DataFrame(
        np.exp(Z), columns=COLUMNS, index=[f"```{i}<b>" for i in range(200)]
    )
    X.iloc[3] = 1e3, 1e-3, 1e3
    return mvntest.check(X, groups=GROUPS * 100)


@pytest.fixture(scope="module")
def page(odd):
    return odd.to_html()


def test_the_page_stands_alone_and_its_labels_are_text(odd, page):
    reader = Reader(page)
    assert page.startswith("<!DOCTYPE html>") and page.isascii()
    assert all(label in reader.text for label in COLUMNS + GROUPS)
    assert not {"script", "link", "a", "iframe"} & set(reader.tags)
    assert not any(name.startswith("on") for name, _ in reader.attributes)
    sources = [value for name, value in reader.attributes if name in ("src", "href")]
    assert len(sources) == 6 and all(x.startswith("data:image/png;") for x in sources)
    shown, folded = page.split("<details>")
    assert "Mardia" in folded and "Mardia" not in shown


def test_a_notebook_gets_the_figure_once_or_does_without(monkeypatch):
    report = mvntest.check(Z[:, 0])
    assert "<img" in report._repr_html_() and not plt.get_fignums()
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert "<img" not in report.to_html() and "No departure" in report.to_html()


def test_markdown_renders_its_tables_and_leaves_labels_as_text(odd):
    parser = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    reader = Reader(parser.render(odd.to_markdown()))
    plain = {"h2", "h3", "p", "strong", "ol", "li", "pre", "code"}
    assert set(reader.tags) == plain | {"table", "thead", "tbody", "tr", "th", "td"}
    assert all(label in reader.text for label in COLUMNS + GROUPS)
    assert all(
        step["code"] in reader.text for step in odd.remedies if step["recommended"]
    )
    assert "bill_length_mm" in mvntest.check(PENGUINS).to_markdown()


@pytest.fixture(scope="module")
def browser():
    """It needs the ``browser`` extra, and Chromium or Chrome on the path."""
    api = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("No browser was found.")
    # No name resolves, so the browser's own background work reaches nothing.
    flags = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with api.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=flags)


@pytest.mark.parametrize("scheme", ["light", "dark"])
@pytest.mark.parametrize("width", [360, 1200])
def test_the_page_in_a_browser(browser, page, tmp_path, scheme, width):
    (path := tmp_path / "report.html").write_text(page)
    tab = browser.new_page(
        viewport={"width": width, "height": 800}, color_scheme=scheme
    )
    requests, events = [], []
    tab.on("request", lambda request: requests.append(request.url))
    for name in ("dialog", "console", "pageerror"):
        tab.on(name, lambda event: events.append(event))
    tab.goto(path.as_uri())
    measure = tab.get_by_text("Mardia's b1")
    assert not measure.is_visible()
    tab.get_by_text("Details", exact=True).click()
    assert measure.is_visible() and not events
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    images = tab.evaluate("[...document.images].map(x => [x.naturalWidth, x.width])")
    assert all(whole and shown >= 300 for whole, shown in images)
    ink = tab.evaluate("getComputedStyle(document.querySelector('p')).color")
    assert ink == {"light": "rgb(0, 0, 0)", "dark": "rgb(255, 255, 255)"}[scheme]


@pytest.mark.parametrize(
    "label", ["a.b@c.org", "@someone", "x`a@b.org`", "a@b.org|c@d"]
)
def test_an_address_is_code_since_github_would_link_it(label):
    markdown = mvntest.check(Z, groups=[label, "other"] * 100).to_markdown()
    html = MarkdownIt("commonmark").enable("table").render(markdown)
    assert label in Reader(html).text
    assert "@" not in re.sub("<code>.*?</code>", "", html)


def test_no_text_of_a_figure_is_left_to_latex_unless_it_is_plain(odd):
    predictions = mvntest.check_predictions(Z[:, 0], 0, std=2, along=Z[:, 1])
    for report in (odd, predictions, mvntest.check(np.exp(Z))):
        with plt.rc_context({"text.usetex": True}):  # nothing is rendered
            texts = report.plot().findobj(Text)
        sent = "".join(text.get_text() for text in texts if text.get_usetex())
        assert sent and not set(sent) & set("%$&#_^~<>|{}\\")
