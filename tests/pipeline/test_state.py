import logging
import os
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

import interscan
from interscan import DataError, OptionError
from interscan.cells import storage
from tests.pipeline import mishaps
from tests.pipeline.mishaps import CONTEXT, append, ended, started
from tests.pipeline.shards import assert_same_screen, rows, write

ROWS = rows()


@pytest.fixture
def folder(tmp_path):
    """Three files, of which the state has the first."""
    append(write(ROWS, tmp_path / "in")[0], tmp_path / "state.parquet")
    return tmp_path / "in"


@pytest.fixture
def state(folder):
    return folder.parent / "state.parquet"


def assert_has_all(state):
    assert_same_screen(interscan.screen(state), interscan.screen(ROWS, "amount", factors="a,b,c"))
    assert not list(state.parent.glob(".*.tmp"))


def test_appending_twice_changes_nothing(folder, state):
    assert append(folder, state).run["inputs"] == [str(folder / "part1.csv"), str(folder / "part2.csv")]
    before = state.read_bytes(), state.stat().st_mtime_ns
    os.utime(folder / "part1.csv", (0, 0))
    again = append(folder, state).run
    assert (again["rows_added"], again["inputs"], again["warnings"]) == (0, [], [])
    assert (state.read_bytes(), state.stat().st_mtime_ns) == before
    assert_has_all(state)


def test_the_state_has_the_options_and_outlives_the_files(folder, state):
    (folder / "part0.csv").unlink()
    interscan.collect(folder, output=state, append=True)
    assert_has_all(state)


def test_dates_and_a_column_that_starts_empty_are_binned_once(tmp_path):
    day = pl.date(2026, 1, 1) + pl.duration(days=pl.int_range(pl.len()) % 300)
    frame = ROWS.select("amount", day=day, paid=pl.col("won") == 1, x=pl.col("years") + 0 * pl.col("d"))
    paths, state = write(frame, tmp_path, kind="parquet"), tmp_path / "state.parquet"
    for path in paths:
        interscan.collect(path, "amount", output=state, append=True)
    edges = interscan.screen(state).run["bin_edges"]
    assert edges == interscan.screen(paths[1], "amount").run["bin_edges"]
    assert_same_screen(interscan.screen(state), interscan.screen(frame, "amount", cuts=edges))


def test_the_state_may_lie_among_the_data(folder, state):
    state = state.rename(folder / "state.parquet")
    assert [append(folder, state).run["rows_added"] for _ in range(2)] == [600, 0]


@pytest.mark.parametrize(
    ("name", "content", "keep", "warning"),
    [
        ("part0.csv", ROWS[5:305], True, "has changed since it was counted"),
        ("part0.csv", ROWS[:350], True, "has changed since it was counted"),
        ("copy.csv", ROWS[:300], True, "is a copy of"),
        ("renamed.csv", ROWS[:300], False, "is a copy of"),
        ("grown.csv", ROWS[:350], False, "begins with all of"),
        ("with_its_original.csv", ROWS[300:600], True, "is a copy of"),
    ],
    ids=["changed", "grown", "copied", "renamed", "grown and renamed", "copied on the day"],
)
def test_no_row_counts_twice(folder, state, name, content, keep, warning):
    content.write_csv(folder / name)
    if not keep:
        (folder / "part0.csv").unlink()
    (found,) = append(folder, state).run["warnings"]
    assert name in found
    assert warning in found
    assert_has_all(state)


def test_equal_files_in_different_partitions_both_count(tmp_path):
    for site, expected in (("north", 300), ("south", 600)):
        write(ROWS[:300], tmp_path / f"site={site}", 1)
        assert append(tmp_path, tmp_path / "state.parquet").run["rows_used"] == expected


def test_a_file_with_no_rows_is_recorded_and_hides_no_other(folder, state):
    ROWS[:0].write_csv(folder / "holiday.csv")
    assert append(folder / "holiday.csv", state).run["rows_added"] == 0
    assert append(folder, state).run["warnings"] == []
    assert_has_all(state)


def test_a_frame_is_known_by_its_cells(folder, state):
    assert [append(ROWS[300:], state).run["rows_added"] for _ in range(2)] == [600, 0]
    with pytest.raises(OptionError, match="takes it alone"):
        append([folder, ROWS[300:]], state)


def test_a_refused_run_leaves_the_state(folder, state):
    before = state.read_bytes()
    with pytest.raises(OptionError, match='collected with --target "amount"'):
        interscan.collect(folder, "claims", output=state, append=True)
    ROWS[:50].drop("b").write_csv(folder / "short.csv")
    with pytest.raises(DataError, match='no column "b"'):
        append(folder, state)
    assert state.read_bytes() == before


def test_a_file_that_is_still_being_written_is_not_saved(folder, state):
    def grow(place):
        if place[0] == "counted":
            ROWS[300:650].write_csv(folder / "part1.csv")

    with pytest.raises(interscan.InterscanError, match="changed while it was being read"):
        mishaps.at_each_line(grow, folder, state)
    assert storage.load(str(state)).rows_used == 300


def test_kill_9_leaves_the_old_or_the_new_summary(folder, state):
    old, lines = state.read_bytes(), []
    mishaps.at_each_line(lines.append, folder, state)
    new = state.read_bytes()
    assert_has_all(state)
    moments = [place for at, place in enumerate(lines) if place[0] in ("atomic", "save") or at % 20 == 0]
    outcomes = set()
    for moment in [*moments, lines[-1]]:
        state.write_bytes(old)
        assert ended(started(mishaps.killed_at, moment, folder, state)) == -signal.SIGKILL, moment
        outcomes.add(({old: "old", new: "new"}[state.read_bytes()], any(state.parent.glob(".*.tmp"))))
        append(folder, state)
        assert state.read_bytes() == new
        assert not any(state.parent.glob(".*.tmp"))
    assert outcomes == {("old", False), ("old", True), ("new", False)}


@pytest.mark.parametrize("room", [0, 500, 4000])
def test_a_full_disk_leaves_the_old_summary(folder, state, room):
    old, errors = state.read_bytes(), CONTEXT.SimpleQueue()
    assert ended(started(mishaps.with_room_for, room, errors, folder, state)) == 0
    assert state.read_bytes() == old
    assert not errors.empty()
    assert errors.get() == (1, f"cannot write {state}: File too large.")
    assert not any(state.parent.glob(".*.tmp"))
    append(folder, state)
    assert_has_all(state)


def test_overlapping_runs_take_turns(folder, state, caplog):
    caplog.set_level(logging.INFO, "interscan")
    late = shutil.move(folder / "part2.csv", folder.parent)
    reached, go_on = CONTEXT.Event(), CONTEXT.Event()
    first = started(mishaps.paused_before_saving, reached, go_on, folder, state)
    assert reached.wait(60)
    with ThreadPoolExecutor() as pool:
        second = pool.submit(append, [folder, late], state)
        while "waiting for another run" not in caplog.text and not second.done():
            time.sleep(0.01)
        go_on.set()
        assert second.result().run["inputs"] == [late]
    assert ended(first) == 0
    assert_has_all(state)
