import gzip

import polars as pl
import pytest

from tests.traces.samples import CHENGDU, DENVER, START_S, assert_same, clock, driving, read, write
from wearmap._base.errors import WearmapError

TRUTH = driving()
TIME = pl.col("time")
AUTUMN_CHANGE_S, SPRING_CHANGE_S = 1_698_541_200, 1_679_792_400  # In Berlin, 2023.

FORMS = {
    "milliseconds": {"time": TIME * 1000},
    "microseconds": {"time": TIME * 10**6},
    "nanoseconds": {"time": TIME * 10**9},
    "mixed units": {"time": pl.when(TIME % 4 == 0).then(TIME * 1000).otherwise(TIME)},
    "local": {"time": clock("%Y-%m-%d %H:%M:%S")},
    "zulu": {"time": clock("%Y-%m-%dT%H:%M:%S%.3fZ", "UTC")},
    "offset": {"time": clock("%Y-%m-%dT%H:%M:%S%:z", "Asia/Kolkata")},
    "postgres": {"time": clock("%Y-%m-%d %H:%M:%S-06", "America/Denver")},
    "mixed offsets": {
        "time": pl.when(TIME % 4 == 0).then(clock("%FT%T%z")).otherwise(clock("%F %T"))
    },
    "utc by name": {"time_utc": clock("%F %T", "UTC")},
    "offset by name": {"Time (UTC+8)": clock("%F %T", "Asia/Shanghai")},
    "offset by the date's name": {
        "date (GMT-6)": clock("%F", "America/Denver"),
        "time": clock("%T", "America/Denver"),
    },
    "utc by word": {"time": clock("%F %T UTC", "UTC")},
    "day first": {"time": clock("%d/%m/%Y %H:%M:%S")},
    "month first": {"time": clock("%-m/%-d/%y %-I:%M:%S %p")},
    "dotted": {"time": clock("%d.%m.%Y, %H:%M:%S")},
    "month's name": {"time": clock("%d-%b-%Y %H:%M:%S%.3f")},
    "greek": {"time": clock("%d-Μαΐ-%Y %H:%M:%S")},
    "java": {"time": clock("%a %b %d %H:%M:%S %Z %Y")},
    "javascript": {"time": clock("%a %b %d %Y %H:%M:%S GMT%z (Summer Time)")},
    "chinese": {"time": clock("%Y年%-m月%d日 %H时%M分%S秒")},
    "packed": {"time": clock("%Y%m%d%H%M%S")},
    "basic iso": {"time": clock("%Y%m%dT%H%M%SZ", "UTC")},
    "apart": {"date": clock("%d/%m/%Y"), "time": clock("%T")},
    "apart, unnamed": {"a": clock("%T"), "b": clock("%F")},
    "apart, as numbers": {"date": clock("%Y%m%d"), "time": clock("%H%M%S").cast(int)},
    "date and seconds": {"date": clock("%F"), "time": (TIME + 7200) % 86_400},
    "date and part of a day": {"date": clock("%F"), "time": (TIME + 7200) % 86_400 / 86_400},
    "apart, day first as a number": {"date": clock("%d%m%Y"), "time": clock("%T")},
    "apart, with a midnight": {"date": clock("%FT00:00:00Z"), "time": clock("%T")},
    "a column for each part": {
        name: clock(f"%{code}").cast(int)
        for name, code in zip(("year", "month", "day", "hour", "min", "sec"), "YmdHMS", strict=True)
    },
    "seconds apart": {"time": clock("%F %H:%M"), "seconds": clock("%S")},
    "zone apart": {"time": clock("%F %T", "UTC"), "timezone": pl.lit("UTC")},
    "offset apart": {"time": clock("%F %T", "Asia/Kolkata"), "utc_offset": pl.lit("+05:30")},
    "a shift's name": {"time": clock("%F %T"), "depot": pl.lit("north"), "shift": pl.lit("PM")},
    "spreadsheet": {"time": (TIME + 7200) / 86_400 + 25_569},
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    found = read(write(tmp_path / "t.csv", TRUTH.select("vehicle", "lon", "lat", **FORMS[form])))
    assert_same(found, TRUTH)
    assert found.timezone == "Europe/Berlin"


@pytest.mark.parametrize("pattern", ["%s%.3f", "%F %T%.3f", "%FT%T%.f%:z", "%d.%m.%y %T,%3f"])
def test_fractions_of_a_second(tmp_path, pattern):
    truth = TRUTH.with_columns(TIME + TIME % 8 / 8)
    moments = (TIME * 1000).cast(int).cast(pl.Datetime("ms", "UTC"))
    table = truth.with_columns(moments.dt.convert_time_zone("Europe/Berlin").dt.strftime(pattern))
    assert_same(read(write(tmp_path / "t.csv", table)), truth)


def test_zone_is_that_of_the_place_unless_given(tmp_path):
    truth = driving(DENVER)
    path = write(tmp_path / "t.csv", truth.with_columns(clock("%F %T", "America/Denver")))
    assert_same(read(path), truth)
    assert_same(read(path, timezone="utc"), truth.with_columns(TIME - 6 * 3600))


def test_dates_that_read_two_ways(tmp_path):
    early = driving(start_s=START_S - 12 * 86_400)  # 3 May
    path = write(tmp_path / "a.csv", early.with_columns(clock("%d/%m/%Y %T")))
    with pytest.raises(WearmapError, match=r"03/05/2023.*two ways.*--date-order"):
        read(path)
    assert_same(read(path, date_order="dmy"), early)
    assert_same(read(path, date_order="mdy"), early.with_columns(TIME - 59 * 86_400 + 3600))
    write(tmp_path / "b.csv", TRUTH.with_columns(clock("%d/%m/%Y %T")))
    assert_same(read(tmp_path), pl.concat([early, TRUTH]))


def test_dotted_dates_are_day_first(tmp_path):
    early = driving(start_s=START_S - 12 * 86_400)
    assert_same(read(write(tmp_path / "t.csv", early.with_columns(clock("%d.%m.%Y %T")))), early)


def test_two_digit_years_with_dashes_need_the_order(tmp_path):
    path = write(tmp_path / "t.csv", TRUTH.with_columns(clock("%y-%m-%d %T")))
    with pytest.raises(WearmapError, match="--date-order"):
        read(path)
    assert_same(read(path, date_order="ymd"), TRUTH)


def test_seconds_count_from_a_stated_date(tmp_path):
    path = write(tmp_path / "t.csv", TRUTH.with_columns(TIME - START_S + 8 * 3600))
    assert "count from 2024-01-01" in read(path).warnings
    assert_same(read(path, start_date="2023-05-15"), TRUTH)


@pytest.mark.parametrize("change_s", [AUTUMN_CHANGE_S, SPRING_CHANGE_S])
@pytest.mark.parametrize("newest_first", [False, True])
def test_driving_through_a_clock_change(tmp_path, change_s, newest_first):
    truth = driving(fixes=300, every_s=30, start_s=change_s - 4500)
    table = truth.sort("time", descending=newest_first).with_columns(clock("%F %T"))
    assert_same(read(write(tmp_path / "t.csv", table)), truth)


def test_one_pass_of_the_repeated_hour_in_any_order(tmp_path):
    into = driving(vehicles=["a"], every_s=20, start_s=AUTUMN_CHANGE_S - 4000)
    out_of = driving(vehicles=["b"], every_s=20, start_s=AUTUMN_CHANGE_S + 1500)
    truth = pl.concat([into, out_of])
    table = truth.sample(fraction=1, shuffle=True, seed=0).with_columns(clock("%F %T"))
    assert_same(read(write(tmp_path / "t.csv", table)), truth)


def test_times_that_a_spreadsheet_rounded_are_refused(tmp_path):
    with pytest.raises(WearmapError, match="without seconds"):
        read(write(tmp_path / "t.csv", TRUTH.with_columns(clock("%d/%m/%Y %H:%M"))))


def test_unix_seconds_taken_for_milliseconds_are_refused():
    with pytest.raises(WearmapError, match="wrong unit"):
        read(TRUTH.with_columns(TIME.cast(pl.Datetime("ms"))))


def test_zone_of_a_log_whose_first_fix_comes_after_the_sample(tmp_path):
    waiting = driving(vehicles=["7"], fixes=60_000, start_s=START_S - 200_000)
    table = pl.concat([waiting.with_columns(lon=None, lat=None), TRUTH], how="vertical_relaxed")
    path = tmp_path / "t.gz"
    path.write_bytes(gzip.compress(table.with_columns(clock("%F %T")).write_csv().encode(), 1))
    found = read(path)
    assert (found.reasons, found.timezone) == ({"before_first_fix": 60_000}, "Europe/Berlin")
    assert_same(found._replace(rejected=found.rejected.clear()), TRUTH)


@pytest.mark.parametrize(
    ("name", "per_s"),
    [("time (ms)", 1000), ("time_ms", 1000), ("time (mins)", 1 / 60), ("t_h", 1 / 3600)],
)
def test_a_count_is_in_the_unit_of_its_name(name, per_s):
    table = TRUTH.with_columns(((TIME - START_S + 8 * 3600) * per_s).alias(name)).drop("time")
    assert_same(read(table, start_date="2023-05-15"), TRUTH)


def test_of_two_unnamed_times_the_one_that_varies_is_the_fixs():
    assert_same(read(TRUTH.with_columns(a=pl.lit(START_S), b=TIME).drop("time")), TRUTH)


def test_a_date_beyond_the_sample_can_show_the_order(monkeypatch):
    monkeypatch.setattr("wearmap._tables.frames._windows", lambda height: [(0, 100)])
    third_of_may = driving(start_s=START_S - 12 * 86_400)
    truth = pl.concat([third_of_may, TRUTH])
    assert_same(read(truth.with_columns(clock("%m/%d/%Y %T"))), truth)


def test_an_abbreviation_means_what_it_does_at_the_place(tmp_path):
    truth = driving(CHENGDU)
    java = clock("%a %b %d %T CST %Y", "Asia/Shanghai")
    assert_same(read(write(tmp_path / "t.csv", truth.with_columns(java))), truth)
    with pytest.raises(WearmapError, match=r"'CST' may mean .*Europe/Berlin.*--timezone"):
        read(TRUTH.with_columns(java))
    assert_same(read(TRUTH.with_columns(java), timezone="Asia/Shanghai"), TRUTH)


@pytest.mark.parametrize("pattern", ["{}:{}:{}", "{}{}{}"])
def test_hours_past_24_belong_to_the_next_day(tmp_path, pattern):
    truth = driving(start_s=START_S + 16 * 3600 - 100)  # From 23:58:20.
    seconds = TIME - START_S + 8 * 3600
    parts = (seconds // 3600, seconds // 60 % 60, seconds % 60)
    written = pl.format(pattern, *(part.cast(str).str.zfill(2) for part in parts))
    table = truth.with_columns(date=20230515, time=written)
    assert_same(read(write(tmp_path / "t.csv", table)), truth)


def test_pm_in_a_column_of_its_own(tmp_path):
    truth = TRUTH.with_columns(TIME + 8 * 3600)
    table = truth.select("vehicle", "lon", "lat", clock("%F %I:%M:%S"), half=pl.lit("PM"))
    found = read(write(tmp_path / "t.csv", table))
    assert_same(found, truth)
    assert found.description["columns"]["time"] == "time + half"
    assert_same(read(table.select(pl.col("half").alias("AM/PM"), pl.exclude("half"))), truth)


def test_a_time_in_parts_can_be_named_by_its_first_columns():
    table = TRUTH.select("vehicle", "lon", "lat", **FORMS["a column for each part"])
    found = read(table, columns={"time": "hour", "date": "year"})
    assert_same(found, TRUTH)
    assert not found.warnings


@pytest.mark.parametrize(("pattern", "order"), [("%y%m%d", "ymd"), ("%d%m%y", "dmy")])
def test_a_date_of_six_digits_needs_its_order(tmp_path, pattern, order):
    path = write(tmp_path / "t.csv", TRUTH.with_columns(date=clock(pattern), time=clock("%H%M%S")))
    with pytest.raises(WearmapError, match="or ymd for year first"):
        read(path)
    assert_same(read(path, date_order=order), TRUTH)
    assert_same(read(path, columns={"date": "none"}, start_date="2023-05-15"), TRUTH)


def test_a_short_year_may_come_first_where_that_is_the_custom(tmp_path):
    truth = driving(CHENGDU)
    path = write(tmp_path / "t.csv", truth.with_columns(clock("%y/%m/%d %T", "Asia/Shanghai")))
    with pytest.raises(WearmapError, match=r"23/05/15.*ymd for year first"):
        read(path)
    assert_same(read(path, date_order="ymd"), truth)


def test_seconds_from_2001_are_doubted():
    assert "before 2000" in read(TRUTH.with_columns(TIME - 978_307_200)).warnings


def test_a_clock_that_passes_midnight_without_its_date_is_pointed_out(tmp_path):
    table = TRUTH.with_columns(TIME + 16 * 3600 - 100).with_columns(clock("%T"))
    assert "past midnight" in read(write(tmp_path / "2023-05-15.csv", table)).warnings
    shuffled = table.sample(fraction=1, shuffle=True, seed=1)
    assert not read(write(tmp_path / "2023-05-15.csv", shuffled)).warnings


def test_a_count_from_zero_is_no_time_of_the_day_in_the_name(tmp_path):
    path = tmp_path / "2023-05-15.csv"
    assert "count from 0" in read(write(path, TRUTH.with_columns(TIME - START_S))).warnings
    found = read(write(path, TRUTH.with_columns(TIME - START_S + 8 * 3600)))
    assert_same(found, TRUTH)
    assert not found.warnings


def test_a_title_gives_the_zone_of_its_own_file_only(tmp_path):
    first, second = TRUTH.partition_by("vehicle")
    in_utc = first.with_columns(time=clock("%F %T", "UTC")).write_csv()
    write(tmp_path / "a.csv", "# Times are in UTC\n" + in_utc)
    write(tmp_path / "b.csv", second.with_columns(time=clock("%F %T")))
    found = read(tmp_path)
    assert_same(found, TRUTH)
    assert "in its title" in found.notes
    assert not found.warnings


def test_an_unknown_zone_in_the_heading_is_named():
    found = read(TRUTH.with_columns(time=clock("%F %T")).rename({"time": "time (QQT)"}))
    assert_same(found, TRUTH)
    assert "'QQT', which is not known" in found.warnings


@pytest.mark.parametrize(
    "title",
    [
        "Times are not in UTC",
        "Timestamps are converted from UTC to local time",
        "Time zone: (UTC+01:00) Amsterdam, Berlin, Bern",
        "Time zone:,(UTC+01:00) Amsterdam",
        "Time zone: CET/CEST",
        "Server time zone: UTC",
        "Journey times in Berlin WEST",
    ],
)
def test_a_title_that_only_mentions_a_zone_shifts_no_time(tmp_path, title):
    rows = TRUTH.with_columns(time=clock("%F %T")).write_csv()
    found = read(write(tmp_path / "t.csv", f"{title}\n{rows}"))
    assert_same(found, TRUTH)
    assert "among other words" in found.warnings


@pytest.mark.parametrize(
    "title",
    [
        "Fleet export. All times are given in UTC. Speeds in m/s",
        "Times in GMT",
        "Time zone:,UTC",
        "Time zone: Africa/Accra",
        "Time zone: Greenwich mean time",
        "utc_offset_seconds,0",
    ],
)
def test_a_title_that_states_a_zone_is_heeded(tmp_path, title):
    rows = TRUTH.with_columns(time=clock("%F %T", "UTC")).write_csv()
    found = read(write(tmp_path / "t.csv", f"{title}\n{rows}"))
    assert_same(found, TRUTH)
    assert not found.warnings
