"""No image is run here. Each service's command runs as a process, on its own config files."""

import base64
import json
import os
import re
import shutil
import subprocess
import sys
import urllib.request
from contextlib import ExitStack
from pathlib import Path

import pytest

from gateway.net.broker import free_port
from gateway.testbed.rig.parts import Program, wait_for

ROOT = Path(__file__).parents[2]
AS_JSON = "import json, sys, yaml; json.dump(yaml.safe_load(sys.stdin), sys.stdout)"


@pytest.fixture(scope="module")
def services(program):
    subprocess.run([program("docker-compose"), "config", "--quiet"], cwd=ROOT, check=True)
    with (ROOT / "docker-compose.yml").open() as file:  # docker-compose brings PyYAML with it
        text = subprocess.check_output(["/usr/bin/python3", "-c", AS_JSON], stdin=file)
    return json.loads(text)["services"]


def test_every_service_is_checked_confined_and_on_loopback(services):
    for service in services.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        assert service["healthcheck"]["test"]
        assert (service["read_only"], service["cap_drop"]) == (True, ["ALL"])
    assert re.search(r"^USER [1-9]", (ROOT / "deploy/Dockerfile").read_text(), re.M)


class Container:
    """A service with its mounts and secrets under a folder of its own, and with free ports."""

    def __init__(self, service, folder, host, ports, path):
        self.service, self.root, self.ports, self.env = service, folder, ports, {"PATH": path}
        (folder / "run/secrets").mkdir(parents=True)
        (folder / "mosquitto/run").mkdir(parents=True)
        for name in service["secrets"]:
            shutil.copy(host / "deploy/secrets" / name, folder / "run/secrets")
        for source, target, *_ in (volume.split(":") for volume in service["volumes"]):
            (inside := folder / target[1:]).parent.mkdir(parents=True, exist_ok=True)
            if source.startswith("."):
                for file in shutil.copytree(host / source, inside).iterdir():
                    as_root = file.name == "mosquitto.conf" and os.geteuid() == 0
                    file.write_text(self.local(file.read_text()) + "user root\n" * as_root)
            else:
                (host / source).mkdir(exist_ok=True)
                inside.symlink_to(host / source)
        command = service.get("entrypoint", ["thermogate"]) + service.get("command", [])
        self.program = Program([self.local(word) for word in command], folder / "log")
        self.program.env = self.env

    def local(self, text):
        text = re.sub(r"\b(1883|8080)\b", lambda port: str(self.ports[port[0]]), text)
        text = text.replace("0.0.0.0", "127.0.0.1").replace("//broker:", "//127.0.0.1:")
        inside = r"(?<![\w/])(?=/(?:run/secrets|mosquitto|var/lib|etc/thermogate)/)"
        return re.sub(inside, str(self.root), text.replace("$$", "$"))

    def healthy(self):
        kind, *words = map(self.local, self.service["healthcheck"]["test"])
        command = ["sh", "-c", *words] if kind == "CMD-SHELL" else words
        return subprocess.run(command, env=self.env, capture_output=True).returncode == 0

    def start(self):
        assert not self.healthy()
        self.program.start()
        wait_for(lambda: self.healthy() or not self.program.running, "a healthy service")
        assert self.program.running, self.program.output


def test_the_services_run_together_as_plain_processes(services, program, tmp_path):
    shutil.copytree(ROOT / "deploy", tmp_path / "deploy", ignore=shutil.ignore_patterns("secrets"))
    subprocess.run([tmp_path / "deploy/make-secrets"], check=True, capture_output=True)
    secrets = {file.name: file.read_text() for file in tmp_path.glob("deploy/secrets/[!.]*")}
    ports = {"1883": free_port(), "8080": free_port()}
    folders = Path(sys.executable).parent, Path(program("mosquitto")).parent, os.environ["PATH"]
    path = os.pathsep.join(map(str, folders))

    def status():
        login = base64.b64encode(f"viewer:{secrets['viewer']}".encode()).decode()
        url = f"http://127.0.0.1:{ports['8080']}/api/status"
        request = urllib.request.Request(url, headers={"Authorization": f"Basic {login}"})
        return json.load(urllib.request.urlopen(request, timeout=30))

    def obeyed():
        login = "-p", str(ports["1883"]), "-u", "operator", "-P", secrets["operator"]
        dispatch = "-t", "thermogate/site-a/dispatch", "-m", '{"regulation_kw": 150}'
        subprocess.run([program("mosquitto_pub"), "-h", "127.0.0.1", *login, *dispatch], check=True)
        return status()["commands"]["confirmed"]

    with ExitStack() as stack:
        running = []
        for name, service in services.items():
            running.append(one := Container(service, tmp_path / name, tmp_path, ports, path))
            stack.callback(one.program.kill)
            if name == "emulator":
                one.program.command.append("--speed=20")
            if name == "gateway":
                with (one.root / "etc/thermogate/gateway.toml").open("a") as config:
                    config.write("[clock]\nspeed = 20\n")
            one.start()
        wait_for(obeyed, "a confirmed command")
        assert [one.program.stop() for one in reversed(running)] == [0, 0, 0]
    logs = "".join(one.program.output for one in running)
    assert len(secrets) == 6
    assert not [name for name, secret in secrets.items() if secret in logs]
