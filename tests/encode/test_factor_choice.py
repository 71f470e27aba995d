import pytest

import interscan
from tests.read.exports import customers, levels, refusal, shrink_sample

ROWS = range(900)


@pytest.mark.parametrize(
    ("name", "values", "role", "kind"),
    [
        ("x", [at % 20 / 2 for at in ROWS], "factor", "numbers"),
        ("x", [at % 21 for at in ROWS], "factor", "bins"),
        ("income", [at * at for at in ROWS], "factor", "bins"),
        ("price_index", [at % 300 for at in ROWS], "factor", "bins"),
        ("store_id", [at % 8 for at in ROWS], "factor", "numbers"),
        ("x", [f"town {at % 300}" for at in ROWS], "factor", "labels"),
        ("x", ["a"] * 900, "skipped", "constant"),
        ("x", ["NA", ""] * 450, "skipped", "empty"),
        ("x", list(ROWS), "skipped", "identifier"),
        ("orderId", [at * at for at in ROWS], "skipped", "identifier"),
        ("customer_id", [at % 300 for at in ROWS], "skipped", "identifier"),
        ("Unnamed: 0", [at % 100 for at in ROWS], "skipped", "identifier"),
        ("x", [f"C{at}" for at in ROWS], "skipped", "identifier"),
        ("x", [f"we rang them {at} times today" for at in ROWS], "skipped", "free text"),
        ("x", [[at] for at in ROWS], "skipped", "nested values"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_role_of_a_column(name, values, role, kind):
    run = interscan.screen({**customers(900), name: values}, "churned").run
    assert [(column["role"], column["kind"]) for column in run["columns"] if column["name"] == name] == [(role, kind)]
    assert any(note.startswith(f'skipped "{name}" ({kind})') for note in run["notes"]) == (role == "skipped")


def test_a_named_column_is_never_skipped():
    table = {**customers(), "id": list(range(300)), "one": ["a"] * 300, "nested": [[1]] * 300}
    result = interscan.screen(table, "churned", factors="id,one", bins=2)
    assert levels(result) == {"id": ["<= 149", "> 149"], "one": ["a"]}
    assert "nested values" in refusal(table, factors="city,nested")


def test_only_the_whole_input_shows_a_column_to_be_constant(monkeypatch):
    shrink_sample(monkeypatch)
    result = interscan.screen({**customers(2000), "rare": ["a"] * 1999 + ["b"], "one": ["a"] * 2000}, "churned")
    assert result.run["skipped_columns"] == {"one": "constant"}
    assert levels(result)["rare"] == ["a", "b"]


def test_a_dry_run_tells_what_the_screen_does():
    table = {**customers(), "id": list(range(300))}
    plan, result = (interscan.screen(table, "churned", max_levels=3, dry_run=dry) for dry in (True, False))
    for key in ("columns", "family", "bin_edges", "skipped_columns"):
        assert plan.run[key] == result.run[key]
    assert (plan.run["tests"], plan.run["rows_estimated"], plan.interactions.num_rows) == (10, 300, 0)
