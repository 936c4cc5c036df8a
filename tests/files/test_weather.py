from datetime import date

import pytest

from gateway.errors import InputError
from gateway.files.weather import read_weather

TABLE = """\
time,temp_f
2021-07-04 00:00:00,68
2021-07-04 06:00:00,77
2021-07-04 12:00:00,86
2021-07-04 18:00:00,77
2021-07-05 00:00:00,69.8
2021-07-05 06:00:00,86
2021-07-05 12:00:00,95
2021-07-05 18:00:00,86
2021-07-06 00:00:00,104"""


def test_weather_is_the_same_however_it_was_saved(save_every_way):
    day = read_weather(save_every_way(TABLE)).day("2021-07-04")
    assert day([0, 3 * 3600, 86_400]) == pytest.approx([20, 22.5, 21])


def test_the_hottest_day_is_not_a_lone_hot_reading(save):
    assert read_weather(save(TABLE)).day().day == date(2021, 7, 5)


def test_an_epw_hour_is_the_one_that_ends_then_and_its_missing_marker_is_a_gap(save):
    rows = [f"1999,7,1,{hour},60,?,{c},9" for hour, c in [(1, 20), (2, 99.9), (3, 24)]]
    weather = read_weather(save("\n".join(["LOCATION,X", "DATA PERIODS,1,1,Data", *rows])))
    assert weather.day("07-01", (0, 7200))([3600, 7200]).tolist() == [20, 22]


def test_a_typical_year_is_one_year_whatever_year_is_asked_for(data):
    weather = read_weather(data("weather/chicago_tmy3.epw"))
    assert (len(weather.temp_c), weather.time_s[-1], weather.temp_c[0]) == (
        8760,
        365 * 86_400,
        -12.2,
    )
    hottest = weather.hottest_day()
    assert (hottest.day.month, hottest.day.day) == (7, 18)
    assert weather.day("2020-07-18")(50_000) == hottest(50_000)


@pytest.mark.parametrize(
    ("text", "day", "message"),
    [
        (TABLE.replace("temp_f", "temp_c"), None, "looks like Fahrenheit"),
        (TABLE, "2021-08-01", "has no day 2021-08-01"),
        (TABLE + "\n2021-07-09 00:00:00,70", "2021-07-06", "hours with no reading"),
        ("time,temp_c\n0:00,20\n12:00,30\n", "07-04", "has no dates"),
        ("time,temp_c\n1/2/2021 0:00,20\n1/2/2021 1:00,30\n", "01-02", "month first or day first"),
        (TABLE + "\n2021-07-06 06:00:00,70", "07-06", "2021-07-06 has over 6 hours"),
        (
            "date,temp_c\n2021-07-04,27\n2021-07-05,29\n2021-07-06,28",
            None,
            "07-05 has over 6 hours",
        ),
    ],
    ids=range(7),
)
def test_bad_weather_is_refused_with_the_cause(save, text, day, message):
    with pytest.raises(InputError, match=message):
        read_weather(save(text)).day(day)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time", "44381.875", "44382"),
        ("time", "202107042100", "20210705000000"),
        ("date,time", "44381,0.875", "44382,0"),
        ("date,timestamp", "2021-07-04,21:00", "2021-07-05,0:00"),
        ("year,month,day,hour", "2021,7,4,21", "2021,7,5,0"),
        ("Year,Month,Day,Hour,Minute", "2021,7,4,21,0", "2021,7,5,0,0"),
    ],
)
def test_dates_survive_as_numbers_and_in_columns_of_their_own(save, header, first, second):
    weather = read_weather(save(f"{header},temp_c\n{first},30\n{second},29"))
    assert (str(weather.first_day), weather.time_s.tolist()) == ("2021-07-04", [75_600, 86_400])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,temp_c\n0,30\n1,29\n2,28", "hours or seconds"),
        ("date,time,temp_c\n2021-07-04,2300,30\n2021-07-05,0000,29\n2021-07-05,0100,28", "14:30"),
    ],
)
def test_numbers_that_may_not_be_seconds_are_refused(save, text, cause):
    with pytest.raises(InputError, match=cause):
        read_weather(save(text))


def test_a_day_that_stops_early_serves_a_run_that_ends_before_then(save):
    weather = read_weather(save(TABLE + "\n2021-07-06 06:00:00,86"))
    assert weather.day("07-06", (3600, 7200))(10_800) == pytest.approx(35)


@pytest.mark.parametrize("day", ["01-01", "2001-01-01", "1999-01-01"])
def test_a_years_closing_midnight_is_not_another_first_of_january(save, day):
    rows = [
        f"2001,{d},{hour},0,?,{c}" for d, c in [("1,1", 5), ("12,31", 9)] for hour in range(1, 25)
    ]
    weather = read_weather(save("\n".join(["LOCATION,X", "DATA PERIODS,1,1,Data", *rows])))
    assert weather.day(day)(3600) == 5


def test_an_epw_file_may_have_a_title(save):
    text = "Chicago\nLOCATION,Chicago\nDATA PERIODS,1,1\n1986,1,1,1,0,?,-12.2\n"
    assert read_weather(save(text)).temp_c.tolist() == [-12.2]
