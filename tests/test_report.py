import shutil
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from support import AWKWARD_NAMES, COLLIDER, draw, low_rank_problem
from test_summary import with_context

import lowrankdag as lrd
from lowrankdag.findings.core import tables_of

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

    def open_page(result, html=None, focus=None, width=1280):
        result.save(path, title="<i>title</i>", focus=focus)
        page.set_viewport_size({"width": width, "height": 800})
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


@pytest.fixture(scope="module")
def large():
    """20,000 variables: V1 to V40 are a chain and have about 500 effects each, and V330 has 600."""
    edges = [(f"V{k}", f"V{k + 1}") for k in range(1, 40)]
    edges += [(f"V{1 + k % 40}", f"V{k}") for k in range(41, 20_001)]
    edges += [("V330", f"V{k}") for k in range(1000, 1600)]
    graph = lrd.Graph.from_edges(edges)
    graph = replace(graph, edge_weights=np.random.default_rng(0).uniform(0.5, 1, len(edges)))
    return lrd.Result(graph, "simulation", {}, "", True, True, 0)


def column(page, number):
    return page.locator(f"#edges tbody td:nth-child({number})").all_text_contents()


def in_view(page):
    return set(page.locator("#graph .node title").all_text_contents())


def node(page, name):
    return page.locator("#graph").get_by_role("button", name=name, exact=True)


def test_names_stay_text(show, result):
    page = show(result, focus=NAMES[4])
    node(page, NAMES[4]).click()
    page.click("#panel .link")
    assert NAMES[4] in page.locator("#panel h2").text_content()
    assert in_view(page) == set(NAMES)
    page.click("#reset")
    assert {*column(page, 1), *column(page, 2)} == set(NAMES)
    assert page.locator("h1").text_content() == "<i>title</i>"
    assert "<u>k</u>" in page.locator("#notices").text_content()
    assert result.assumption in page.locator("#summary").text_content()
    assert page.locator("b, u, img, h1 i, script:not(body > *)").count() == 0


def test_search_filter_and_sort(show, result):
    page, edges = show(result), result.edges
    page.fill("#search", "温")
    expect(page.locator("#status")).to_have_text("1 of 5 edges")
    expect(page.locator("#graph .marked title")).to_have_text(["温度"])
    page.click("#reset")
    page.fill("#confidence", "1")
    assert len(column(page, 1)) == (edges.confidence == 1).sum() < len(edges)
    page.click("#reset")
    page.click("th[data-key=weight]")
    assert column(page, 2) == edges.sort_values("weight").target.tolist()


def test_a_click_on_a_node_lists_its_neighbours(show, result):
    page = show(result)
    node(page, NAMES[2]).click()
    expect(page.locator("#panel h2")).to_have_text(NAMES[2])
    expect(page.locator("#panel h3")).to_have_text(["Causes (2)", "Effects (1)"])
    assert set(page.locator("#panel .name").all_text_contents()) == {NAMES[0], NAMES[1], NAMES[3]}


def test_an_edge_shows_its_evidence_and_its_binned_rows(show):
    page = show(lrd.learn(draw(COLLIDER | {"cd": -2})))
    page.locator("#edges tr", has=page.get_by_text("d", exact=True)).locator(".link").click()
    expect(page.locator("#panel h2")).to_have_text("c → d")
    expect(page.locator("#panel")).to_contain_text("follows from a collider")
    expect(page.locator("#panel")).to_contain_text("10 bins of 1,000 rows")
    downward = [float(each.get_attribute("cy")) for each in page.locator("#plot circle").all()]
    assert len(downward) == 10
    assert downward == sorted(downward)


def test_an_arrow_that_resampling_disputes_is_not_called_settled(show, result):
    links = [it._replace(confidence=1, direction_confidence=0.3) for it in tables_of(result).links]
    page = show(replace(result, _tables=replace(tables_of(result), links=links)))
    assert set(column(page, 5)) <= {"collider, disputed", "open"}
    expect(page.locator("#legend")).to_contain_text("disputed")
    expect(page.locator("#summary")).to_contain_text("disputed the direction")
    assert "settled" not in page.locator("body").inner_text()


def test_a_focus_lists_its_drivers_and_fades_the_rest(show, result):
    page = show(result, focus=NAMES[3])
    expect(page.locator("#drivers .name")).to_have_text(result.drivers(NAMES[3]).source.tolist())
    expect(page.locator("#summary .drivers")).to_contain_text(NAMES[2])
    assert NAMES[5] in page.locator("#graph .node.faint title").all_text_contents()
    page.click("#drivers .name")
    expect(page.locator("#panel h2")).to_have_text(NAMES[2])


def test_context_stands_apart_from_the_variables(show):
    page = show(with_context(lrd.learn(draw(COLLIDER))))
    chips = ["site", "hidden 1", "hidden 2", "its own past", "drug", "heat"]
    expect(page.locator("#outside button")).to_have_text(chips)
    assert in_view(page) == set("abc")
    page.click("#outside >> text=drug")
    assert set(page.locator("#graph .marked title").all_text_contents()) == {"a", "c"}
    node(page, "b").click()
    expect(page.locator("#panel")).to_contain_text("heat")


def test_a_large_graph_starts_from_its_hubs_and_expands_and_an_exact_match_wins(show, large):
    page = show(large)
    first = in_view(page)
    assert "V330" in first
    assert len(first) <= 60
    assert page.locator("*").count() < 2000
    expect(page.locator("#hubs .name").first).to_have_text("V330")
    node(page, "V330").click()
    added = in_view(page) - first
    assert len(added) == 12
    assert added <= {"V11", *(f"V{k}" for k in range(1000, 1600))}
    page.click("#reset")
    assert in_view(page) == first

    page.fill("#search", "v33")
    page.press("#search", "Enter")
    expect(page.locator("#panel h2")).to_have_text("V33")
    assert "V33" in in_view(page)


def test_a_large_graph_starts_from_its_focus(show, large):
    page = show(large, focus="V45")
    assert in_view(page) == {"V45", "V1", "V2", "V3", "V4", "V5", "V6"}
    assert page.locator("#drivers .name").count() == 6


@pytest.mark.parametrize("width", [360, 1280])
def test_names_neither_collide_nor_cover_arrowheads(show, width):
    data, _ = low_rank_problem(40, 5, 4)
    result = lrd.learn(data.rename(columns=lambda name: name * int(name[-1]) or name))
    page = show(result, width=width)
    measure = "all => all.map(e => e.getBBox()).map(b => [b.x, b.y, b.x + b.width, b.y + b.height])"
    boxes, texts, heads = (
        np.array(page.locator(f"#graph {part}").evaluate_all(measure))
        for part in ("rect", "text", ".head")
    )

    def overlaps(a, b):
        return ((a[:, None, :2] < b[:, 2:] - 0.1) & (a[:, None, 2:] > b[:, :2] + 0.1)).all(axis=2)

    assert np.array_equal(overlaps(texts, boxes), np.eye(40))
    assert len(heads) == result.edges.directed.sum() > 20
    assert not overlaps(heads, boxes).any()
    assert 0 <= boxes[:, 0].min() < boxes[:, 2].max() <= width
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_the_selection_curve_has_a_point_for_each_candidate(show):
    page = show(lrd.learn(low_rank_problem(12, 2, 3)[0], "notears", rank=[1, 2, "full"]))
    assert page.locator("#curve circle").count() == 3
    assert page.locator("#curve circle.chosen").count() == 1


def test_an_empty_graph(show):
    page = show(lrd.learn(np.random.default_rng(0).normal(size=(100, 3))))
    expect(page.locator("#status")).to_have_text("0 of 0 edges")


def test_a_notebook_gets_the_page_in_a_frame(show, result):
    page = show(result, result._repr_html_())
    expect(page.frame_locator("iframe").locator("#status")).to_have_text("5 of 5 edges")
