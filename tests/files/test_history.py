import numpy as np
import pytest

from gateway.errors import InputError
from gateway.files.history import read_history

ECOBEE = """\
Date,Time,Cool Set Temp (F),Current Temp (F),Outdoor Temp (F),Cool Stage 1 (sec),Heat Stage 1 (sec)
2021-07-04,23:50:00,77,75.2,86,150,0
2021-07-04,23:55:00,,,,,
2021-07-05,00:00:00,77,73.4,86,300,0
2021-07-05,00:05:00,77,73.4,86,0,60"""


def plain(name, *states):
    rows = [f"{300 * k},23,30,{state}" for k, state in enumerate(states)]
    return "\n".join([f"time_s,Indoor Temp,t_out_c,{name}", *rows])


def test_a_history_is_the_same_however_it_was_saved(save_every_way):
    history = read_history(save_every_way(ECOBEE))
    assert history.time_s.tolist() == [0, 600, 900]
    assert history.indoor_c == pytest.approx([24, 23, 23])
    assert (history.outdoor_c[0], history.setpoint_c[0]) == pytest.approx((30, 25))
    assert history.running == pytest.approx([0.5, 1, np.nan], nan_ok=True)


def test_an_ecobee_export_has_comments_above_and_trailing_commas(save):
    head = "#,Thermostat,identifier,1\n#,Thermostat,name,Time\n#,Start,date,x\n#,End,date,x\n\n"
    header, _, rows = ECOBEE.partition("\n")
    text = head + header + ",Room (F)\n" + rows.replace("\n", ",50,\n")
    assert read_history(save(text)).indoor_c[0] == pytest.approx(24)


@pytest.mark.parametrize(
    ("name", "states"),
    [
        ("compressor", ("Off", "0.5", "ON")),
        ("hvac_action", ("idle", "50%", "cooling")),
        ("runtime", (0, 150, 300)),
        ("runtime_min", (0, 2.5, 5)),
        ("Duty (%)", (0, 50, 100)),
    ],
)
def test_run_state_may_be_a_word_a_share_or_a_time(save, name, states):
    assert read_history(save(plain(name, *states))).running.tolist() == [0, 0.5, 1]


def test_a_dead_probe_is_left_out_and_counted(save):
    text = plain("on", *[0] * 9) + "\n2700,85,30,0\n3000,0,30,0"
    history = read_history(save(text))
    assert (history.impossible, np.nanmax(history.indoor_c)) == (2, 23)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (plain("run", 0, 50, 100), "could be seconds, minutes or a percentage"),
        (plain("run_s", 0, 900), "row 3: run_s '900' is outside 0 to 300"),
        (plain("run", 0, "maybe"), "row 3: run 'maybe'"),
        (plain("colour", 0, 1), "it lacks running"),
        (plain("run", 0, 1).replace(",23,", ",73,"), "looks like Fahrenheit"),
        (
            plain("run,power_kw", "0,0", "1,3200"),
            "row 3: power_kw '3200' is above 500: is it in watts",
        ),
    ],
    ids=range(6),
)
def test_a_bad_history_is_refused_with_the_cause(save, text, message):
    with pytest.raises(InputError, match=message):
        read_history(save(text))


def test_one_impossible_run_time_in_a_long_log_is_only_a_gap(save):
    running = read_history(save(plain("run_s", 600, *[150] * 300))).running
    assert running[:2] == pytest.approx([np.nan, 0.5], nan_ok=True)
