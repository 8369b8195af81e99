"""A title moves a table's times only if it plainly states their zone."""

import pytest

from wearmap._tables import read_table


@pytest.mark.parametrize(
    ("title", "hour_in_utc", "warns"),
    [
        ("Times are in UTC", 8, False),
        ("Times are in local time", 6, False),
        ("Times are not in UTC", 6, True),
        ("Server time zone: UTC", 6, True),
    ],
)
def test_a_zone_in_a_title(tmp_path, title, hour_in_utc, warns):
    path = tmp_path / "counts.csv"
    path.write_text(f"{title}\ntime,count\n2025-06-02 08:00,5\n2025-06-02 09:00,7\n", "utf-8")
    table = read_table(path)
    times = table.times("time", "Europe/Berlin").dt.convert_time_zone("UTC")
    assert times.dt.hour().to_list() == [hour_in_utc, hour_in_utc + 1]
    assert any("among other words" in warning for warning in table.warnings) == warns
