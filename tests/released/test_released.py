"""Nothing that a release offered has gone. Additions pass."""

from pathlib import Path

from tests.released.surface import dump, load, surface


def test_every_released_name_is_still_there(tmp_path):
    releases = sorted(Path(__file__).parent.glob("*.yaml"))
    assert releases
    today = surface(tmp_path)
    for release in releases:
        gone = load(release.read_text()) - today
        assert not gone, f"{release.stem} had these:\n{dump(gone)}"
