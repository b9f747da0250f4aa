import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from support import AWKWARD_NAMES, COLLIDER, draw, low_rank_problem

import lowrankdag as lrd

pytestmark = pytest.mark.xdist_group("browser")
NAMES = [*AWKWARD_NAMES[2:6], "</script><img src=x onerror=alert(1)>", "{{ 7 * 7 }}"]
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    program = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if program is None:
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's page, and afterwards fails on any error, dialog or request."""
    page, trouble, path = browser.new_page(offline=True), [], tmp_path / "report.html"
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: trouble.append(str(what)))
    page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))

    def open_page(result, html=None):
        result.save(path, title="<i>title</i>")
        if html:
            path.write_text(f'<meta charset="utf-8">{html}', "utf-8")
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert not trouble


@pytest.fixture(scope="module")
def result():
    data = draw(COLLIDER | {"cd": -2, "de": 0.04, "df": 1}).set_axis(NAMES, axis=1)
    return lrd.learn(data.assign(**{"<u>k</u>": 1}), bootstrap=20, n_jobs=1)


def column(page, number):
    return page.locator(f"#edges tbody td:nth-child({number})").all_text_contents()


def test_names_stay_text(show, result):
    page = show(result)
    assert {*column(page, 1), *column(page, 2)} == set(NAMES)
    assert page.locator("h1").text_content() == "<i>title</i>"
    assert "<u>k</u>" in page.locator("#notices").text_content()
    assert result.assumption in page.locator("#summary").text_content()
    assert page.locator("b, u, img, h1 i").count() == 0


def test_search_filter_and_sort(show, result):
    page, edges = show(result), result.edges
    before = page.locator("#graph").screenshot()
    page.fill("#search", "温")
    expect(page.locator("#status")).to_have_text("1 of 5 edges")
    assert page.locator("#graph").screenshot() != before
    page.click("#reset")
    page.fill("#confidence", "1")
    assert len(column(page, 1)) == (edges.confidence == 1).sum() < len(edges)
    page.click("#reset")
    page.click("th[data-key=weight]")
    assert column(page, 2) == edges.sort_values("weight").target.tolist()


def test_a_click_on_a_node_lists_its_neighbours(show, result):
    page = show(result)
    centre = page.evaluate("circles()[2]")
    page.click("#graph", position={"x": centre["x"], "y": centre["y"]})
    expect(page.locator("#panel h2")).to_have_text(NAMES[2])
    expect(page.locator("#panel h3")).to_have_text(["Causes (2)", "Effects (1)"])
    expect(page.locator("#panel .name")).to_have_text([NAMES[0], NAMES[1], NAMES[3]])


def test_the_selection_curve_has_a_point_for_each_candidate(show):
    page = show(lrd.learn(low_rank_problem(12, 2, 3)[0], "notears", rank=[1, 2, "full"]))
    assert page.locator("#curve circle").count() == 3
    assert page.locator("#curve circle.chosen").count() == 1


def test_a_thousand_nodes_keep_the_page_small(show):
    _, truth = low_rank_problem(1000, 100, 8, rows=5)
    page = show(truth)
    assert page.locator("*").count() < 2000
    page.fill("#search", "X1000")
    page.press("#search", "Enter")
    assert page.locator("#panel .name").count() == truth.to_networkx().degree["X1000"]


def test_an_empty_graph(show):
    page = show(lrd.learn(np.random.default_rng(0).normal(size=(100, 3))))
    expect(page.locator("#status")).to_have_text("0 of 0 edges")


def test_a_notebook_gets_the_page_in_a_frame(show, result):
    page = show(result, result._repr_html_())
    expect(page.frame_locator("iframe").locator("#status")).to_have_text("5 of 5 edges")
