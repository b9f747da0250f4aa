import shlex
import shutil
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from support import AWKWARD_NAMES, CHAIN, COLLIDER, draw, low_rank_problem, marked, run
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

    def open_page(result, html=None, width=1280, unfolded=True, **options):
        result.save(path, title="<i>title</i>", **options)
        page.set_viewport_size({"width": width, "height": 800})
        if html:
            path.write_text(f'<meta charset="utf-8">{html}', "utf-8")
        page.goto(path.as_uri())
        if unfolded:
            page.evaluate("document.querySelectorAll('details').forEach(it => it.open = true)")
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


def ends(page):
    listed = page.locator("#edges .name").all_text_contents()
    return listed[::2], listed[1::2]


def open_edge(page, *names):
    row, *_ = [k for k, pair in enumerate(zip(*ends(page), strict=True)) if {*pair} == {*names}]
    page.locator("#edges .link").nth(row).click()


def number(text):
    return float(text.replace("−", "-").replace(",", "").rstrip("%"))


def overlaps(a, b):
    return ((a[:, None, :2] < b[:, 2:] - 0.1) & (a[:, None, 2:] > b[:, :2] + 0.1)).all(axis=2)


def boxes_of(page, part):
    measure = "all => all.map(e => e.getBBox()).map(b => [b.x, b.y, b.x + b.width, b.y + b.height])"
    return np.array(page.locator(f"#graph {part}").evaluate_all(measure))


def series():
    """x acts on y after two rows, and on six others after one."""
    rng = np.random.default_rng(1)
    data = draw({"xy": 0}, 2000)
    data["y"] += data.x.shift(2, fill_value=0)
    for name in "pqrstu":
        data[name] = rng.normal(size=2000) + data.x.shift(1, fill_value=0)
    return lrd.learn(data, lags=2)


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
    page.click("#panel [data-mark=wrong]")
    assert NAMES[4] in page.locator("#marks").text_content()
    assert NAMES[4] in shlex.split(page.locator("#command").text_content())
    assert NAMES[4] in page.locator("#changes .name").all_text_contents()
    page.click("#reset")
    assert {*ends(page)[0], *ends(page)[1]} == set(NAMES)
    assert page.locator("h1").text_content() == "<i>title</i>"
    assert "<u>k</u>" in page.locator("#notices").text_content()
    assert result.assumption in page.locator("#method").text_content()
    assert page.locator("b, u, img, h1 i, script:not(body > *)").count() == 0


def test_search_filter_and_sort(show, result):
    page, edges = show(result), result.edges
    page.fill("#search", "温")
    expect(page.locator("#status")).to_have_text("1 of 5")
    expect(page.locator("#graph .marked title")).to_have_text(["温度"])
    page.click("#reset")
    page.fill("#confidence", "1")
    assert len(column(page, 1)) == (edges.confidence == 1).sum() < len(edges)
    page.click("#reset")
    page.click("th[data-key=weight]")
    assert ends(page)[1] == edges.sort_values("weight").target.tolist()


def test_a_click_on_a_node_lists_its_neighbours(show, result):
    page = show(result)
    node(page, NAMES[2]).click()
    expect(page.locator("#panel h2")).to_have_text(NAMES[2])
    expect(page.locator("#panel h3")).to_have_text(
        ["Causes (2)", "Effects (1)", "Affected through those (2)"]
    )
    assert set(page.locator("#panel .name").all_text_contents()[:3]) == {
        NAMES[0],
        NAMES[1],
        NAMES[3],
    }


def test_an_edge_shows_its_evidence_and_its_binned_rows(show):
    page = show(lrd.learn(draw(COLLIDER | {"cd": -2})))
    open_edge(page, "c", "d")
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
    expect(page.locator("#method")).to_contain_text("disputed the direction")
    assert "settled" not in page.locator("body").inner_text()


def test_a_focus_lists_its_drivers_and_fades_the_rest(show, result):
    page = show(result, focus=NAMES[3])
    expect(page.locator("#drivers .name")).to_have_text(result.drivers(NAMES[3]).source.tolist())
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
    expect(page.locator("#hubs tr").first).to_contain_text("600 downstream")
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
    boxes, texts, heads = (boxes_of(page, part) for part in ("rect", "text", ".head"))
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
    expect(page.locator("#status")).to_have_text("0 of 0")


def test_a_notebook_gets_the_page_in_a_frame(show, result):
    page = show(result, result._repr_html_())
    expect(page.frame_locator("iframe").locator("#status")).to_have_text("5 of 5")


def test_on_a_phone_the_answer_comes_first_and_nothing_is_cut_off(show):
    result = lrd.learn(draw(CHAIN).add_suffix("_" * 70), bootstrap=3, n_jobs=1)
    page = show(replace(result, _distrust="no model fits"), width=390, unfolded=False)
    tops = [page.locator(it).bounding_box()["y"] for it in (".warning", "#strongest", "#graph")]
    assert tops == sorted(tops)
    assert tops[1] < 200
    expect(page.locator("#matrix")).to_be_hidden()
    assert "→" not in page.locator("#strongest").text_content() + "".join(column(page, 1))
    page = show(result, width=390, focus=result.names[0])
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_grades_and_shared_causes_are_drawn_and_candidates_only_listed(show):
    data = draw({"ha": 1, "hb": 1, "ac": 1, "de": 0.4, "fg": 0.15}, 4000).drop(columns="h")
    result = lrd.learn(data, knowledge=lrd.Knowledge(shared=[("a", "b")]))
    links = tables_of(result).links
    links = [*links, links[0]._replace(source="b", target="g", basis="shape", drawn=False)]
    page = show(replace(result, _tables=replace(tables_of(result), links=links)))
    lines = page.locator("#graph .line").all()
    assert len(lines) == 4
    assert len({it.get_attribute("stroke-dasharray") for it in lines}) == 3
    expect(page.locator("#legend")).to_contain_text("shared hidden cause")
    assert "a ↔ b" in column(page, 1)
    expect(page.locator("#candidates .name")).to_have_text(["b", "g"])


def test_delays_are_labelled_apart(show):
    labels = boxes_of(show(series(), width=390), ".delay")
    assert len(labels) > 3
    assert np.array_equal(overlaps(labels, labels), np.eye(len(labels)))


@pytest.mark.parametrize("kind", ["curved", "categories", "series"])
def test_the_slider_shows_what_python_works_out(show, kind):
    data = draw({"xy": 1, "zy": 1, "yw": 1})
    if kind == "categories":
        data = data.assign(x=np.where(data.x > 0, "on", "off"), w=np.where(data.w > 1, "a", "b"))
    else:
        data["w"] += data.y**2
    result = series() if kind == "series" else lrd.learn(data)
    page, steps = show(result, focus="y"), 12 if kind == "series" else None
    page.select_option("#driver", "x")
    last = int(page.get_attribute("#value", "max"))
    assert last > 0
    for at in range(last + 1):
        page.fill("#value", str(at))
        setting = {"x": page.text_content("#setting").replace("−", "-")}
        expected = result.what_if(setting, steps=steps).drop_duplicates("variable", keep="last")
        rows = page.locator("#changes tbody tr").all()
        assert len(rows) > 1
        for row in rows:
            _, before, change, both = row.locator("td").all_text_contents()
            own = expected.set_index("variable").loc[row.locator(".name").text_content()]
            shown = np.array([*map(number, [before, change, *both.split(" to ")])])
            figures = own[["before", "change", "low", "high"]].tolist()
            scale, error = (100, 1e-3) if "%" in change else (1, 1e-9)
            assert shown / scale == pytest.approx(figures, rel=0.006, abs=error)
    if kind == "series":
        expect(page.locator("#changes-note")).to_contain_text("12 rows later")
        points = page.locator("#course polyline").last.get_attribute("points").split()
        now, soon, then, *_ = (float(it.split(",")[1]) for it in points)
        assert then < now - 20
        assert soon == pytest.approx(now, abs=3)


def test_marks_become_knowledge_that_the_command_refits_with(show, tmp_path):
    odd = 'it\'s "$d"'
    data = draw(COLLIDER | {"cd": 1, "ef": 1, "gi": 1}).rename(columns={"d": odd})
    data.assign(junk=data.a + data.e).to_csv(tmp_path / "my data.csv", index=False)
    flags = ["--root", "a", "--forbid", "i", "a", "--seed", 3, "--exclude", "junk", "--focus", odd]
    run("learn", "my data.csv", *flags, "-o", "g.json", "--report", "g.html", cwd=tmp_path)
    page = show(first := lrd.load(tmp_path / "g.json"), (tmp_path / "g.html").read_text("utf-8"))
    open_edge(page, "a", "c")
    expect(page.locator("#panel [data-mark=reversed]")).to_be_disabled()
    page.click("#panel [data-mark=certain]")
    for pair, mark in [(("c", odd), "certain"), (("c", odd), "reversed"), ("ef", "wrong")]:
        open_edge(page, *pair)
        page.click(f"#panel [data-mark={mark}]")
    with page.expect_download() as download:
        page.click("#downloads a")
    download.value.save_as(tmp_path / download.value.suggested_filename)
    _, *command = shlex.split(page.text_content("#command"))
    assert run(*command, cwd=tmp_path).returncode == 0
    second = lrd.load(tmp_path / command[command.index("-o") + 1])
    assert {"a>c", f"{odd}>c", "g-i"} <= marked(second)
    assert not {"e>f", "f>e", "e-f"} & marked(second)
    assert second.names == first.names
    assert second.options | {"knowledge": 0} == first.options | {"knowledge": 0}
    known = second.options["knowledge"]
    assert (known["roots"], sorted(map("".join, known["forbidden"]))) == (["a"], ["ef", "fe", "ia"])


def test_marks_can_neither_contradict_nor_make_a_cycle(show):
    knowledge = lrd.Knowledge(required=[("a", "b")])
    page = show(
        lrd.learn(draw(CHAIN | {"ac": 1}), knowledge=knowledge, graph=[("b", "c"), ("a", "c")])
    )
    open_edge(page, "a", "c")
    expect(page.locator("#panel [data-mark=reversed]")).to_be_disabled()
    page.click("#panel [data-mark=wrong]")
    with page.expect_download() as download:
        page.click("#downloads a")
    stated = tomllib.loads(Path(download.value.path()).read_text("utf-8"))
    assert stated == {"forbidden": [[*"ac"], [*"ca"]], "required": [[*"ab"], [*"bc"]]}
    page = show(lrd.learn(draw(CHAIN), knowledge=knowledge))
    open_edge(page, "a", "b")
    expect(page.locator("#panel [data-mark]:enabled")).to_have_text(["certain"])


def test_an_incident_is_traced_from_its_root(show, tmp_path):
    data = draw(COLLIDER | {"cd": 1, "de": 1, "xy": 1})
    rows, result = data[:5] + 8 * data.columns.isin([*"cde"]), lrd.learn(data)
    page = show(result, incident=rows)
    expect(page.locator("#suspects .name").first).to_have_text("c")
    assert set(page.locator("#graph .node:not(.faint) title").all_text_contents()) == set("cde")
    expect(node(page, "e")).to_contain_text("▲")
    expect(show(result, incident=data[:5]).locator("#answer")).to_contain_text("Nothing stands out")
    with pytest.raises(lrd.InputError, match="only on a page"):
        result.save(tmp_path / "incident.png", incident=rows)

    data.loc[500:504] += 8 * data.columns.isin([*"cde"])
    data.to_csv(tmp_path / "log.csv", index=False)
    run("explain", "log.csv", "--from", 501, "--to", 505, "--report", "i.html", cwd=tmp_path)
    page = show(result, (tmp_path / "i.html").read_text("utf-8"))
    expect(page.locator("#answer")).to_contain_text("The likeliest root is 'c'")


def test_a_gene_table_shows_its_ranking(show):
    result = lrd.learn(draw(COLLIDER | {"ad": 1, "be": 1}), regulators=["a", "b"])
    page, ranking = show(result), result.ranking
    expect(page.locator("#ranking .name")).to_have_text([*ranking[["source", "target"]].stack()])
    page.fill("#gene", "E")
    places = ranking.index[ranking.target == "e"] + 1
    expect(page.locator("#ranking td:first-child")).to_have_text([*map(str, places)])


@pytest.mark.parametrize("version", [1, 2])
def test_a_result_without_a_model_has_a_page(show, version):
    result = lrd.load(next(Path(__file__).parent.glob(f"*/version-{version}.json")))
    page = show(result, focus=result.edges.target[0])
    assert page.locator("#drivers .name").count() > 0
    assert page.locator("#what-if").count() == 0
    open_edge(page, result.edges.source[0], result.edges.target[0])
    page.click("#panel [data-mark=certain]")
    expect(page.locator("#corrections")).to_contain_text("Add any flags that read the table")
