"""What each release has stored opens, merges, appends and compares, with the answers of a fresh run on the rows."""

import json
import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import interscan
from tests.pipeline.shards import assert_same_screen
from tests.released.stored import CLAIMS, FACTORS, FEBRUARY, JANUARY, SUMMARIES
from tests.support import by_term, cli

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/watch.yaml"))
MODELS = sorted(HERE.glob("*/*.model.json"))
BOTH = [JANUARY, FEBRUARY]
# Columns of a result that later releases must work out the same.
NUMBERS = ("n", "df", "deviance", "deviance_share", "dispersion", "statistic", "log10_p", "q_value", "p_holm")


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    return Path(shutil.copytree(request.param, tmp_path / "stored"))


@pytest.fixture(params=SUMMARIES)
def kind(request):
    return request.param


@pytest.fixture
def summary(release, kind):
    return release / f"{kind}.summary.parquet"


def fresh(rows, summary, options, **more):
    """A screen of the rows, in the bins of a summary."""
    edges = interscan.screen(summary).run["bin_edges"]
    return interscan.screen(rows, **FACTORS, **options, cuts=edges, **more)


def test_every_release_has_its_files():
    assert [folder.name for folder in RELEASES] == sorted(path.stem for path in HERE.glob("*.yaml"))


def test_a_summary_opens(summary, kind):
    assert_same_screen(interscan.screen(summary), fresh(JANUARY, summary, SUMMARIES[kind]))


def test_a_summary_merges_with_one_of_today(summary, kind, tmp_path):
    options = SUMMARIES[kind]
    new = interscan.collect(FEBRUARY, like=summary, where=options.get("where"), output=tmp_path / "new.parquet")
    expected = fresh(BOTH, summary, options)
    for parts in ([summary, new], [new, summary]):
        assert_same_screen(interscan.screen(interscan.merge(parts, output=tmp_path / "both.parquet")), expected)


def test_a_summary_is_appended_to(summary, kind):
    expected = fresh(BOTH, summary, SUMMARIES[kind])
    appended = interscan.collect(BOTH, output=summary, append=True)
    assert appended.run["inputs"] == [str(FEBRUARY)]
    assert_same_screen(interscan.screen(summary), expected)


def test_a_result_has_the_numbers_of_today(release):
    document = json.loads((release / "latest.json").read_text())
    assert pq.read_table(release / "latest.parquet").to_pylist() == document["interactions"]
    today = by_term(fresh(JANUARY, release / "state.parquet", CLAIMS))
    assert len(today) == len(document["interactions"])
    for stored in document["interactions"]:
        row = today[tuple(sorted(stored["factors"]))]
        assert [row[key] for key in NUMBERS] == pytest.approx([stored[key] for key in NUMBERS], rel=1e-8)


@pytest.mark.parametrize("name", ["latest.json", "latest.parquet"])
def test_a_result_is_compared_with(release, name, tmp_path):
    state = release / "state.parquet"
    assert fresh(JANUARY, state, CLAIMS, compare=release / name).changes.num_rows == 0
    fresh(JANUARY, state, CLAIMS, output=tmp_path / "today.json")
    expected = fresh(BOTH, state, CLAIMS, compare=tmp_path / "today.json").changes.to_pylist()
    assert {row["change"] for row in expected} == {"new", "changed"}
    found = fresh(BOTH, state, CLAIMS, compare=release / name).changes.to_pylist()
    for key in ("factors", "change", "flags", "previous_flags"):
        assert [row.pop(key) for row in found] == [row.pop(key) for row in expected]
    assert found == [pytest.approx(row, rel=1e-8) for row in expected]


def test_a_job_goes_on_from_its_state_and_its_last_result(release):
    expected = fresh(BOTH, release / "state.parquet", CLAIMS)
    (release / "incoming").mkdir()
    for month in BOTH:
        shutil.copy(month, release / "incoming")
    alert = cli("run", release / "watch.yaml", "--set", "fail_on_new=true", status=3)
    assert "fuel x doors" in alert.stderr
    assert_same_screen(interscan.screen(release / "state.parquet"), expected)
    cli("run", release / "watch.yaml", "--set", "fail_on_new=true", status=0)


@pytest.mark.parametrize("model", MODELS, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_model_predicts_what_it_did(model):
    """February has an area that the model has not seen."""
    stored = pq.read_table(model.with_name(model.name.replace("model.json", "predictions.parquet")))
    found = interscan.predict(model, FEBRUARY)
    assert found.num_rows == 160
    for column in stored.schema:
        expected = stored[column.name].to_pylist()
        if pa.types.is_floating(column.type):
            expected = pytest.approx(expected, rel=1e-12)
        assert found[column.name].to_pylist() == expected
