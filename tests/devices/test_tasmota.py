"""What the Tasmota profile asks, and what it makes of a board's answers."""

import pytest

from gateway.devices.transports.mqtt.map import MqttMap

SENSORS = {"DS18B20": {"Temperature": 23.0}, "ENERGY": {"Power": 5600}, "TempUnit": "C"}


@pytest.mark.parametrize("answers", [True, False])
async def test_the_question_that_cancels_an_old_firmwares_timer_is_a_last_resort(bench, answers):
    site, topics = bench("tasmota"), []

    def take(topic, payload):
        topics.append(topic)
        if answers and payload == "11":
            site.say("stat/a/STATUS11", {"StatusSTS": {"POWER": "ON"}})

    site.publish = take
    await site.run(100)
    assert topics.count("cmnd/a/STATUS") >= 8
    assert ("cmnd/a/POWER" in topics) == (not answers)


@pytest.mark.parametrize(
    ("result", "state", "shared"),
    [
        ({"POWER": "ON"}, None, False),
        ({"POWER1": "ON"}, None, True),
        ({"POWER1": "ON"}, {"POWER1": "ON"}, False),  # one relay, under SetOption26
        ({"POWER1": "ON"}, {"POWER1": "ON", "POWER2": "0"}, True),
    ],
)
async def test_a_numbered_relay_may_share_its_board_until_that_is_listed(
    bench, result, state, shared
):
    site = bench("tasmota")
    site.say("tele/a/SENSOR", SENSORS)
    if state:
        site.say("stat/a/STATUS11", {"StatusSTS": state})
    for answer in result, {"PowerOnState": 3}:
        site.say("stat/a/RESULT", answer)
    await site.run(4)
    assert (site.state() == "shared_timer_mode") == shared


@pytest.mark.parametrize(
    ("profile", "topic", "payload"),
    [
        ("tasmota", "stat/a/RESULT", {"PulseTime1": {"Set": 460, "Remaining": 321}}),
        ("tasmota", "stat/a/RESULT", {"PulseTime": {"Set": [460, 0], "Remaining": [321, 0]}}),
        ("shelly", "a/thermogate/rpc", {"result": {"id": 0, "timer_started_at": 321}}),
    ],
)
async def test_a_relays_profile_reads_the_mark_of_its_timer(bench, profile, topic, payload):
    site, heard = bench(profile), []
    site.devices.driver.actuators[0].hear = lambda said, *_: heard.append(said["timer_mark"])
    site.say(topic, payload)
    assert heard == [321]


def test_a_poll_cannot_wait_on_a_topic_that_is_not_read():
    with pytest.raises(ValueError, match="names a topic that is read"):
        MqttMap(poll={"topic": "ask", "unless_heard": "answer"})
