import json
from pathlib import Path

import pytest

from gateway.config.mqtt import MqttConfig
from gateway.net import mqtt, stream
from gateway.net.broker import free_port
from gateway.testbed.rig.parts import Program

PLUGINS = list(Path("/usr/lib").glob("*/mosquitto_dynamic_security.so"))


@pytest.fixture(autouse=True)
def no_library_complains(caplog):
    """A mistake in closing a link shows only in the logs of asyncio and aiomqtt."""
    yield
    records = caplog.get_records("call")
    serious = [r for r in records if r.name in ("asyncio", "mqtt") and r.levelname == "ERROR"]
    assert [record.getMessage() for record in serious] == []


@pytest.fixture(params=["aiomqtt", "fast"])
def path(request, monkeypatch):
    """Keeps every link on one path, however busy it is."""
    gather_s = 0.001 if request.param == "fast" else 0.0
    monkeypatch.setattr(stream, "BUSY_PER_S", -1)
    monkeypatch.setattr(mqtt, "Stream", lambda *first: stream.Stream(*first[:-1], gather_s))


@pytest.fixture
def mosquitto(program, tmp_path):
    """Starts it with these further settings."""
    broker = Program([program("mosquitto"), "-c", tmp_path / "conf"], tmp_path / "log")

    def start(more=""):
        port = free_port()
        usual = f"user {tmp_path.owner()}\nlistener {port} 127.0.0.1\nallow_anonymous true\n"
        (tmp_path / "conf").write_text(usual + more)
        broker.start()
        return MqttConfig(url=f"mqtt://127.0.0.1:{port}")

    yield start
    broker.kill()


@pytest.fixture
def denying(mosquitto, tmp_path):
    """Starts a Mosquitto that denies a subscription. An `acl_file` grants them all, so this takes
    the dynamic security plugin."""
    if not PLUGINS:
        pytest.skip("Mosquitto's dynamic security plugin is not installed")

    def start(kind, topic):
        rights = {
            "defaultACLAccess": dict.fromkeys(
                ("publishClientSend", "publishClientReceive", "subscribe", "unsubscribe"), True
            ),
            "roles": [
                {"rolename": "most", "acls": [{"acltype": kind, "topic": topic, "allow": False}]}
            ],
            "groups": [{"groupname": "all", "roles": [{"rolename": "most"}]}],
            "anonymousGroup": "all",
        }
        (path := tmp_path / "rights.json").write_text(json.dumps(rights))
        return mosquitto(f"plugin {PLUGINS[0]}\nplugin_opt_config_file {path}\n")

    return start
