"""The report in Chromium or Chrome, where one is on the path."""

from pathlib import Path

import pytest
from manual import BROWSER

import corrpotts as cp

NAMES = ["<img src=x onerror=alert(1)>", "</script><b>x</b>", 'a"&amp;', "{{ 7 * 7 }}", "W" * 90]
CLASS = "<i>Oil</i> & gas"

pytestmark = pytest.mark.skipif(BROWSER is None, reason="there is no browser")


@pytest.fixture(scope="module")
def opened(market, tmp_path_factory):
    """The page, the data, and what went wrong or was fetched."""
    api = pytest.importorskip("playwright.sync_api")
    data = market[0].rename(columns=dict(zip(market[0], NAMES, strict=False)))
    path, faults = Path(tmp_path_factory.mktemp("page"), "report.html"), []
    labels = [CLASS] * 12 + ["Gold"] * 18
    cp.report(cp.fit(data, factors=1, rng=0), path, labels=labels, title=NAMES[0])
    with api.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=BROWSER).new_page(offline=True)
        for event in ("pageerror", "console", "dialog", "requestfailed"):
            page.on(event, lambda fault: faults.append(fault))
        page.goto(path.as_uri())
        yield page, data, faults


def shown(page):
    return page.locator(".cluster td:first-child .key:visible").all_inner_texts()


def test_the_search_finds_assets_and_classes(opened):
    page = opened[0]
    page.fill("#search", "a17")
    assert shown(page) == ["A17"]
    assert page.locator(".cluster:visible").count() == 1
    page.fill("#search", "A29")  # a lone asset
    assert shown(page) == ["A29"]
    page.fill("#search", "<i>oil")
    assert len(shown(page)) == 12
    page.fill("#search", ".*")
    assert page.inner_text("#matches") == "0 assets match."
    page.click('.tree a[href="#cluster-1"]')
    assert sorted(shown(page)) == [f"A{k}" for k in range(12, 21)]


def test_names_stay_text(opened):
    page, _, faults = opened
    for name in NAMES:
        page.fill("#search", name)
        assert shown(page) == [name]
    assert page.inner_text("h1") == f"Clusters in {NAMES[0]}"
    assert page.inner_text("#cluster-0 b") == CLASS
    assert not page.locator("img[onerror], b:text-is('x'), i:text-is('Oil')").count()
    assert not faults


@pytest.mark.parametrize("width", [1280, 375])
def test_a_cell_can_be_read_and_nothing_overflows(opened, width):
    page, data, _ = opened
    page.set_viewport_size({"width": width, "height": 800})
    page.fill("#search", "W")
    names = page.locator(".rows span").all_text_contents()
    row, column = names.index(NAMES[1]), names.index("A29")
    cell = page.locator("#map").bounding_box()["width"] / 30
    page.click("#map", position={"x": cell * (column + 0.5), "y": cell * (row + 0.5)})
    measured = f"{data[NAMES[1]].corr(data['A29']):.2f}".replace("-", "−")
    assert f"{NAMES[1]} in {CLASS} and A29: measured {measured}," in page.inner_text("#readout")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
