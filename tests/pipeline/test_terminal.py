"""Control characters in a user's files never reach the terminal as they are."""

import pytest
from typer.testing import CliRunner

from tests.drawing import drive, fixes
from wearmap import WearmapError
from wearmap._base.wording import printable
from wearmap._cli import app


def test_a_category_with_a_colour_code_is_shown_escaped(tmp_path):
    fixes(drive([(0, 0), (900, 0)])).write_csv(tmp_path / "t.csv")
    (tmp_path / "p.csv").write_text("type,lon,lat\nschool,13.4,52.5\n\x1b[31modd,13.4,52.5\n")
    files = [str(tmp_path / name) for name in ("t.csv", "p.csv", "out")]
    command = ["run", files[0], "--pois", files[1], "-o", files[2], "--no-report"]
    output = CliRunner().invoke(app, command, color=True, catch_exceptions=False).output
    assert r"(\x1b[31modd)" in output
    assert "\x1b[31m" not in output


def test_an_error_escapes_what_it_quotes():
    error = WearmapError("a\x07.csv", "has no column '\x1b]0;x'", "Add it.")
    assert str(error) == r"a\x07.csv: has no column '\x1b]0;x'. Add it."


@pytest.mark.parametrize(
    ("text", "shown"),
    [("a\rb\x9b\u202e", r"a\rb\x9b\u202e"), ("Straße\xa0北京\tA\n", "Straße\xa0北京\tA\n")],
)
def test_only_control_characters_are_escaped(text, shown):
    assert printable(text) == shown
