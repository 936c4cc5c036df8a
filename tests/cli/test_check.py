import json

from tests.devices.bench import write_site


def bus(count, profile="native-modbus", settings="&baud=9600"):
    address = "modbus-rtu:///dev/null?unit={}" + settings
    return [
        {"id": f"u{i}", "profile": profile, "address": address.format(i)} for i in range(1, count)
    ]


def test_a_sound_site_passes_without_a_warning_and_leaves_no_state(cli, tmp_path):
    result = cli(
        "check", write_site(tmp_path, [*bus(30), {"id": "a", "profile": "native-mqtt"}]), "--json"
    )
    assert result.code == 0
    assert json.loads(result.out) == {
        "units": 30, "profiles": {"native-modbus": 29, "native-mqtt": 1}, "warnings": []
    }  # fmt: skip
    assert not (tmp_path / "state").exists()


def test_it_warns_of_a_slow_bus_and_of_a_write_budget(cli, tmp_path):
    config = write_site(tmp_path, bus(120, "intesis"))
    result = cli("check", config)
    assert result.code == 0
    assert "modbus-rtu:///dev/null cannot hold its poll rate" in result.out
    assert "the write budget of 200 a day lasts about 20.0 hours" in result.out
    assert cli("check", config, "--strict").code == 2


def test_every_bad_row_of_a_roster_alone_is_listed(cli, tmp_path):
    write_site(tmp_path, [{"id": "a", "profile": "tasmotta"}, {"id": "b", "profile": "intesis"}])
    result = cli("check", tmp_path / "fleet.csv")
    assert result.code == 2
    assert "did you mean tasmota?" in result.err
    assert "is not a Modbus address" in result.err


def test_a_password_in_an_address_is_not_repeated(cli, tmp_path):
    row = {"id": "a", "profile": "native-modbus", "address": "modbus-tcp://me:hunter2@host"}
    result = cli("check", write_site(tmp_path, [row]))
    assert "row 2: address 'modbus-tcp://…@host'" in result.err


def test_a_broken_profile_is_found_even_if_no_row_uses_it(cli, tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "spare.toml").write_text('extends = "shelly"\ntitel = "x"')
    result = cli("check", write_site(tmp_path, bus(2), '[devices]\nprofiles = "own"'))
    assert result.code == 2
    assert "spare.toml: titel: unknown key; did you mean title?" in result.err


def test_units_that_disagree_on_a_ports_settings_are_refused(cli, tmp_path):
    result = cli("check", write_site(tmp_path, [bus(2)[0], bus(3, settings="&baud=19200")[1]]))
    assert result.code == 2
    assert "row 3: the units on modbus-rtu:///dev/null disagree on its settings, baud" in result.err


def test_strict_fails_on_the_readers_warnings(cli, tmp_path):
    (roster := tmp_path / "fleet.csv").write_text("id,profile,min_on_s,kW\na,native-mqtt,3,2\n")
    result = cli("check", roster, "--strict")
    assert result.code == 2
    assert "is it in minutes?" in result.out
    assert "the column 'kW'" in result.out


def test_a_speed_is_explained_and_fails_strict(cli, tmp_path):
    config = write_site(tmp_path, [{"id": "a", "profile": "native-mqtt"}], "[clock]\nspeed = 20")
    result = cli("check", config)
    assert result.code == 0
    assert "a minimum time of 300 s lasts 15 real seconds" in result.out
    assert cli("check", config, "--strict").code == 2
