import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.config import read_config
from gateway.config.clock import abridged, spelled_out
from gateway.devices.profiles.catalog import Catalog
from gateway.errors import InputError
from gateway.testbed.sim.scenario import read_scenario

LEAST = 'name = "site-a"\nfleet = "flotte-é.csv"\n'


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "gateway.toml").write_bytes(text.encode(encoding))
    return read_config(tmp_path / "gateway.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_two_keys_are_enough_however_the_file_is_saved(tmp_path, encoding):
    config = read(tmp_path, (LEAST + "[Clock]\nSpeed = 50\n").replace("\n", "\r\n"), encoding)
    assert (config.fleet, config.state_dir) == (tmp_path / "flotte-é.csv", tmp_path / "state")
    assert (config.mqtt, config.control.period_s, config.clock.speed) == (None, 2, 50)


def test_every_problem_is_listed_at_once_with_a_suggestion(tmp_path):
    with pytest.raises(InputError) as caught:
        read(tmp_path, 'name = "a/b"\nspeed = 2\n[control]\nperoid_s = 2\n[mqtt]\nurl = "http://x"')
    for cause in ("name: is part of topics", "fleet: is required", "did you mean period_s",
                  "belongs under [clock]", "is not mqtt://host:port"):  # fmt: skip
        assert cause in str(caught.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[mqtt]\nurl = "mqtt://u:hunter2@h"', "must not hold credentials"),
        ('[mqtt]\nurl = "mqtt://h:1?password=hunter2"', "is not mqtt://host:port"),
        ('[mqtt]\nurl = "mqtt://h"\nusername = "u"\npassword_env = "hunter2"', "give its name"),
        ('[mqtt]\nurl = "mqtt://h"\npassword = "hunter2"', "password_env or password_file"),
        ('[mqtt]\nurl = "mqtt://h"\nusername = "u"\npassword_env = "UNSET_"', "UNSET_ is not set"),
        ('[mqtt]\nurl = "mqtt://h"\nca_file = "gateway.toml"', "must start with mqtts://"),
        ('[mqtt]\nurl = "mqtts://h"\nca_file = "gateway.toml"', "cannot be loaded"),
        ('[broker]\nlisten = "0.0.0.0:1883"', "beyond loopback"),
        ("[clock]\nspeed = nan", "clock.speed"),
        ("version = 2", "reads up to 1"),
        ("state_dir = ", "line 3"),
    ],
)
def test_bad_settings_are_named_and_no_secret_is_repeated(tmp_path, text, cause):
    with pytest.raises(InputError, match=r"gateway\.toml") as caught:
        read(tmp_path, LEAST + text + "\n")
    assert cause in str(caught.value)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('state_dir = "D:\\temp"', "control character"),
        ('state_dir = "D:\\data"', "Windows path"),
        ('state_dir = "~no-such-user/state"', "no home folder"),
        ("state_dir\xa0= 'a'", "no-break space"),
        ("state_dir = “a”", "straight"),
        ("state_dir = state", "put text in"),
        ("ambient_c = 31,5", "decimal point"),
        ("[http]\nallow_anonymous = True", "lower case"),
        ("[clock]\nspeed = true", "clock.speed: Input should be a valid number"),
        ("[clock]\nSpeed = 2\nSPEED = 3", "SPEED: unknown key"),
    ],
)
def test_a_slip_of_typing_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, LEAST + text + "\n")


def test_a_secret_may_be_in_utf_16(tmp_path):
    (tmp_path / "token").write_bytes("abcdefghijklmnop\r\n".encode("utf-16"))
    config = read(tmp_path, LEAST + '[http]\ntoken_file = "token"')
    assert config.http.token.get_secret_value() == "abcdefghijklmnop"


def test_a_scenario_takes_bare_dates_and_any_letter_case(save):
    text = 'signal = "s"\nday = 2020-07-22\nstart = 14:30:00\n[[Faults]]\nKind = "Crash"'
    scenario = read_scenario(save(text), {})
    assert (scenario.day, scenario.start) == ("2020-07-22", "14:30:00")
    assert scenario.faults[0].kind == "crash"


def test_a_profile_takes_any_letter_case_but_keeps_that_of_its_own_names(tmp_path):
    text = 'Extends = "zigbee2mqtt"\n[MQTT.Read.state.Values.Temp]\nPath = "Temp"\nunit = "f"'
    (tmp_path / "mine.toml").write_text(text)
    temp = Catalog(tmp_path)["mine"].mqtt.read["state"].values["temp"]
    assert (temp.path, temp.unit, temp.invalid) == (["Temp"], "F", [-327.68])


@given(st.sets(st.text("a-019", max_size=4) | st.integers(7, 12).map("a{0:02}-{0}".format)))
def test_an_abridged_list_of_units_spells_out_to_the_same(texts):
    texts = sorted(texts)
    assert [text for entry in abridged(texts) for text in spelled_out(entry)] == texts


def test_numbers_that_count_together_are_abridged():
    texts = [f"z2 h-{n:03}?node={n + 1}" for n in range(1, 121)]
    assert abridged(texts) == ["z2 h-{001..120}?node={2..121}"]
