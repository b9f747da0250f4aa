import dataclasses

import pytest
from support import AWKWARD_NAMES, CHAIN, arrows, draw, marked

import lowrankdag as lrd
from lowrankdag.exchange.knowledge_files import read_knowledge


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ({"required": [("a", "b"), ("b", "a")]}, "cycle: '.' -> '.' -> '.'"),
        ({"required": [("a", "b")], "forbidden": [("a", "b")]}, "also forbidden"),
        ({"required": [("a", "b")], "roots": ["b"]}, "'b' is a root"),
        ({"required": [("a", "b")], "leaves": ["a"]}, "'a' is a leaf"),
        ({"required": [("a", "b")], "tiers": [["b"], ["a"]]}, "later tier"),
        ({"tiers": [["a"], ["a"]]}, "two tiers"),
        ({"forbidden": ["ab"]}, "pair"),
        ({"roots": "a"}, "must be a list"),
    ],
)
def test_a_contradiction_is_refused(statements, message):
    with pytest.raises(lrd.InputError, match=message):
        lrd.Knowledge(**statements)


def test_an_unknown_name_is_refused_with_the_nearest():
    data = draw(CHAIN).rename(columns={"a": "pressure"})
    with pytest.raises(lrd.InputError, match=r"'presure'.*nearest is 'pressure'"):
        lrd.learn(data, knowledge=lrd.Knowledge(roots=["presure"]))


def test_knowledge_is_immutable():
    roots = ["a"]
    knowledge = lrd.Knowledge(roots=roots)
    roots.append("b")
    assert {knowledge} == {lrd.Knowledge(roots=("a",))}
    with pytest.raises(dataclasses.FrozenInstanceError):
        knowledge.roots = ()


@pytest.mark.parametrize(
    "statements",
    [
        {"roots": ["a"]},
        {"forbidden": [("b", "a")]},
        {"required": [("a", "b")]},
        {"tiers": ["a", "b"]},
    ],
)
def test_one_known_direction_settles_a_chain(statements):
    statements = {
        key: [list(x) if key == "tiers" else x for x in xs] for key, xs in statements.items()
    }
    assert marked(lrd.learn(draw(CHAIN))) == {"a-b", "b-c"}
    assert marked(lrd.learn(draw(CHAIN), knowledge=lrd.Knowledge(**statements))) == {"a>b", "b>c"}


def test_toml_keeps_awkward_names(tmp_path):
    names = AWKWARD_NAMES[:4]
    path = tmp_path / "known.toml"
    path.write_text(f"tiers = [{names[:1]}, {names[1:]}]\nrequired = [{names[2:]}]", "utf-16")
    assert read_knowledge(path) == lrd.Knowledge(required=[names[2:]], tiers=[names[:1], names[1:]])
    path.write_text('root = ["a"]')
    with pytest.raises(lrd.InputError, match="nearest is 'roots'"):
        read_knowledge(path)


def test_tetrad_tiers_marks_and_wildcards(tmp_path):
    path = tmp_path / "known.txt"
    path.write_text(
        "/knowledge\naddtemporal\n\n3 z\n1*- g*\n2 m\n\nforbiddirect\nm z\n\nrequiredirect\ng1 m"
    )
    knowledge = read_knowledge(path, ["g1", "g2", "m", "z"])
    assert knowledge.tiers == (("g1", "g2"), ("m",), ("z",))
    assert knowledge.required == (("g1", "m"),)
    forbidden = {" ".join(pair) for pair in knowledge.forbidden}
    assert forbidden == {"m z", "g1 g2", "g2 g1", "g1 z", "g2 z"}
    path.write_text("/knowledge\nforbiddirect\na b c")
    with pytest.raises(lrd.InputError, match="Line 3"):
        read_knowledge(path)


@pytest.mark.parametrize("method", ["hub-search", "notears", "golem", "cam"])
@pytest.mark.parametrize("name", ["airfoil", "auto-mpg"])
def test_no_edge_goes_against_a_published_tier(public_data, name, method):
    data, known = sorted((public_data / "real" / name).iterdir())
    tier = {name: k for k, names in enumerate(read_knowledge(known).tiers) for name in names}
    options = {"rank": 3, "threshold": 0, "max_iter": 50} if method in ("notears", "golem") else {}
    found = arrows(lrd.learn(data, method, knowledge=known, **options))
    assert found
    assert all(tier[source] <= tier[target] for source, target in found)
