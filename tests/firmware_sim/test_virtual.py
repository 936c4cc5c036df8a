from firmware_sim.wire.unit import Presence
from firmware_sim.wire.virtual import VirtualBroker


def listener(broker, *filters):
    heard = []
    client = broker.client(
        lambda *message: heard.append(message), lambda: client.subscribe(filters)
    )
    broker.deliver()
    return heard


def speaker(broker, will=None):
    client = broker.client(lambda *_: None, lambda: None, will)
    broker.deliver()
    return client


def test_a_filter_matches_as_on_a_real_broker():
    device = speaker(broker := VirtualBroker())
    heard = listener(broker, "a/+/c", "d/#", "e.f")
    for topic in "a/b/c", "a/b/b/c", "d", "d/e/f", "de", "e.f", "exf":
        device.publish(topic, "1")
    broker.deliver()
    assert [topic for topic, *_ in heard] == ["a/b/c", "d", "d/e/f", "e.f"]


def test_a_retained_message_comes_again_after_an_outage_unless_the_broker_forgot_it():
    speaker(broker := VirtualBroker()).publish("a", "1", retain=True)
    heard = listener(broker, "a")
    for forget in False, True:
        broker.stop(forget)
        broker.start()
        broker.deliver()
    assert heard == [("a", b"1", True)] * 2


def test_an_unplugged_device_leaves_its_will_and_is_not_heard():
    device = speaker(broker := VirtualBroker(), Presence("link", "up", "down"))
    heard = listener(broker, "#")
    device.plug(False)
    device.publish("a", "1")
    broker.deliver()
    assert heard == [("link", b"down", False)]
