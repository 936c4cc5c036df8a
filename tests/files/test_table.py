import contextlib
import csv
import io
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.errors import InputError
from gateway.files import rows as limits
from gateway.files.history import read_history
from gateway.files.roster import read_roster
from gateway.files.runlog import read_run_log
from gateway.files.signal import read_signal
from gateway.files.table import header_with, open_table, write_table
from gateway.files.text import MAX_FILE_BYTES, read_text
from gateway.files.times import day_start_s, read_times
from gateway.files.weather import read_weather
from tests.files.savers import workbook


def column(path, read=lambda table: table.numbers(0)):
    table = open_table(path, header_with({"x"}), "x")
    table.load(range(len(table.names)))
    values = read(table)
    table.finish()
    return values


def seconds(path):
    return column(path, lambda table: read_times(table, [0])).seconds


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x;y\n1,234;1\n", 1.234),
        ("x;y\n1.234;1\n", 1.234),
        ("x;y\n1.234;0,5\n", 1234),
        ('x,y\n"1,234",0.5\n', 1234),
        ("x;y\n1.234,5;1\n", 1234.5),
        ('x,y\n"1,234,567",1\n', 1234567),
        ("x;y\n1\xa0234,5;1\n", 1234.5),
        ("x,y\n−0.5,1\n", -0.5),
        ("x,y\n(0.5),1\n", -0.5),
        ("x,y\n25%,1\n", 0.25),
        ("x;y\n1,5E-03;1\n", 0.0015),
    ],
)
def test_a_number_is_read_by_the_marks_that_its_table_uses(save, text, value):
    assert column(save(text))[0] == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('x,y\n"1,234",1\n', "row 2: x '1,234' could be 1234 or a decimal"),
        ("x,y\n1,5,2\n", "row 2: has 3 cells under a header of 2"),
        ("x,y\n1_0,2\n", "is not a number"),
        ("x,y\n1e999,2\n", "is not a number"),
        ('x,y\n1,2\n3,"4\n5,6\n', "row 3: a quote is not closed"),
        ("x,y\n\x1b[2J,1\n", r"'\\x1b\[2J' is not a number"),
        ("x,y\n", "has no rows"),
        ("", "is empty"),
        ("a,b\n1,2\n", "row 1 has 'a,b'"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx or CSV"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (b"x,y\n1,caf\xc3\xa9\n2,caf\xe9\n", "line 3 is not UTF-8, as other text"),
        (workbook(A=[["x"], [1]], B=[["x"], [2]]), "'A', 'B' all hold such a table"),
    ],
    ids=range(13),
)
def test_a_broken_or_ambiguous_table_is_refused_with_the_cause(save, text, message):
    with pytest.raises(InputError, match=message):
        column(save(text))


def test_a_text_cell_with_a_comma_does_not_change_a_workbooks_true_numbers(save):
    assert column(save(workbook(A=[["x", "y"], [2.125, "3,2"]])))[0] == 2.125


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.000-05:00", "%Y/%m/%d %H:%M", "%Y%m%d %H:%M"),
        *("%m/%d/%Y %H:%M:%S", "%d/%m/%Y %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%y %I:%M:%S %p"),
        *("%d-%b-%Y %H:%M", "%a, %B %d, %Y %I:%M %p"),
    ],
)
def test_date_spellings_give_the_same_times(save, spelling):
    start = datetime(2021, 7, 4)
    text = "".join(f"{start + timedelta(hours=h):{spelling}};1\n" for h in (0, 12, 25))
    found = seconds(save("x;y\n" + text)) - day_start_s(start.date())
    assert found.tolist() == [0, 12 * 3600, 25 * 3600]


def test_spreadsheet_days_and_unix_times_are_dates(save):
    expected = [1595376000, 1595376002]
    assert seconds(save("x\n44034\n44034.0000231481\n")).tolist() == expected
    assert seconds(save("x\n1595376000000\n1595376002000\n")).tolist() == expected


def test_dates_that_could_be_in_either_order_are_refused(save):
    with pytest.raises(InputError, match="'01/02/2024' could be month first or day first"):
        seconds(save("x\n01/02/2024 10:00\n03/04/2024 10:00\n"))


def test_offsets_carry_time_across_a_clock_change(save):
    text = "x\n2021-11-07T01:59:00-05:00\n2021-11-07T01:00:00-06:00\n"
    assert np.diff(seconds(save(text))) == [60]


def test_a_code_page_is_read_with_a_warning(save, caplog):
    assert read_text(save("Küche".encode("cp1252"))) == "Küche"
    assert "Windows-1252" in caplog.text


def test_a_missing_file_or_a_folder_is_bad_input(tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            read_text(path)


def test_a_file_beyond_the_size_limit_is_refused(save):
    with (path := save("x\n")).open("r+b") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 128 MB"):
        column(path)


def test_too_many_rows_or_columns_are_refused(save):
    with pytest.raises(InputError, match="limit of 2,000,000 rows"):
        column(save("x\n" + "1\n" * limits.MAX_ROWS))
    with pytest.raises(InputError, match="limit of 1,000 columns"):
        column(save("x" + ",y" * limits.MAX_COLUMNS + "\n1\n"))


def test_a_small_workbook_that_unpacks_huge_is_refused(save):
    path = save(workbook(A=[["x"], [1]]))
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/more.xml", bytes(limits.MAX_PART_BYTES + 1))
    with pytest.raises(InputError, match="unpacks to more than"):
        column(path)


def test_a_flood_of_problems_is_counted_and_not_all_listed(save):
    with pytest.raises(InputError, match="and 800 more problems"):
        column(save("x\n" + "bad\n" * 1000))


def test_written_text_is_never_a_formula_and_numbers_stay_numbers():
    out = io.StringIO()
    row = ["=1+1", " @a", "-2+3", "a;=b", -2.5, "-2.5", np.float64(1.5), np.nan, None, True]
    write_table(out, ["+"], [row])
    assert out.getvalue() == "'+\n'=1+1,' @a,'-2+3,\"a;=b\",-2.5,-2.5,1.5,,,yes\n"


@given(st.text("'=+-@\",;\t\r\n# 1a", min_size=1).filter(lambda text: text == text.strip()))
def test_written_text_reads_back_exactly(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    write_table(path, ["x", "y"], [[text, 1]])
    assert column(path, lambda table: table.text(0)) == [text]
    with path.open(newline="") as file:
        assert [len(row) for row in csv.reader(file)] == [2, 2]


CELLS = st.sampled_from(
    [
        *("", "0", "1", "-1", "0.5", "23", "72", "300", "1e308", "-1e308", "nan", "inf", '"1,5"'),
        *("on", "é", "²", '"', "#", "0:00:00", "23:59", "99:99", "2020-07-22", "1/2/2020 3:00"),
        *("2020-07-22 00:00:02", "9999-12-31 24:00", "0001-01-01", "1900-01-01 00:00", "44034.01"),
    ]
)
READERS = [
    (read_roster, "id,profile,setpoint_f,min_on_s"),
    (read_signal, "time,regd,a,b"),
    (read_signal, ""),
    (lambda path: read_signal(path, "2020-07-22").window("00:00"), ",2020-07-22,2020-07-23,"),
    (lambda path: read_signal(path, "07-22"), "time,signal,a,b"),
    (lambda path: read_weather(path).day(), "time,temp_c,a,b"),
    (lambda path: read_weather(path).day("07-22"), "date,time,temp_f,b"),
    (read_weather, "LOCATION\nDATA PERIODS,1,1"),
    (read_history, "time,indoor_c,outdoor_c,running"),
    (read_run_log, "time_s,signal,response,a"),
]


@pytest.mark.parametrize(("read", "header"), READERS, ids=range(len(READERS)))
@given(
    rows=st.lists(st.lists(CELLS, min_size=2, max_size=4), max_size=4), tail=st.binary(max_size=1)
)
def test_any_table_is_read_or_refused_as_bad_input(tmp_path_factory, read, header, rows, tail):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes("\n".join([header, *map(",".join, rows), ""]).encode() + tail)
    with contextlib.suppress(InputError):
        assert read(path) is not None
