"""A program written against a release keeps working: nothing that a release offered is gone."""

from pathlib import Path

from helpers.surface import surface

RELEASED = Path(__file__).parent / "released"


def test_every_released_name_signature_flag_key_and_column_is_still_there():
    today = set(surface())
    releases = {file.stem: file.read_text().splitlines() for file in RELEASED.glob("*.txt")}
    assert len(releases["b9cacef"]) > 500
    gone = [fact for facts in releases.values() for fact in facts if fact not in today]
    assert gone == []
