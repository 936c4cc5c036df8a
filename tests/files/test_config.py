import pytest

from gateway.errors import InputError
from gateway.files.config import read_config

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
