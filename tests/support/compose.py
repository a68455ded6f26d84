"""Starts the services of deploy/compose.yaml without containers: its own commands, environment and settings files.

Only what a container would provide is rewritten: its paths become folders, and its host names loopback ports.
"""

import getpass
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import yaml

from tests.support.servers import HOST, STATIONMASTER, Process, free_port, installed
from tests.support.shared import ROOT

_PORTS = {"mosquitto": 1883, "redis": 6379, "replica-a": 8080, "replica-b": 8080, "prometheus": 9090, "grafana": 3000}
_PATH = {"PATH": os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"))}


class Composed(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.deploy, self.ports = folder / "deploy", {name: free_port() for name in _PORTS}
        shutil.copytree(ROOT / "deploy", self.deploy, ignore=shutil.ignore_patterns("secrets"))
        shutil.copytree(ROOT / "config", folder / "config")
        subprocess.run([self.deploy / "make-secrets"], check=True, env=os.environ | _PATH, capture_output=True)
        self._file = yaml.safe_load(re.sub(r"\$\{\w+:-(.*?)\}", r"\1", (self.deploy / "compose.yaml").read_text()))

    def secret(self, name):
        return (self.deploy / "secrets" / name).read_text().strip()

    def start(self, name, *more):
        service, folder, port = self._file["services"][name], self.deploy.parent / name, self.ports[name]
        local = self.mounted(name, folder)
        command, environment = list(map(local, service["command"])), service.get("environment", {})
        if "build" in service:
            command = [*STATIONMASTER, *command, "--http", f"{HOST}:{port}"]
        elif name == "prometheus":
            command = [installed(name), *command, f"--web.listen-address={HOST}:{port}"]
        else:
            installed({"redis": "redis-server"}.get(name, name))
        environment = {key: local(value) for key, value in environment.items()} | _PATH
        return self.enter_context(Process(folder, [*command, *more], port, environment))

    def mounted(self, name, folder):
        """Lays out what the service mounts, and returns the rewriting of its text."""
        service, paths, user = self._file["services"][name], {"/run/secrets": folder / "secrets"}, getpass.getuser()
        paths["/run/secrets"].mkdir(parents=True)
        for secret in service["secrets"]:
            shutil.copy(self.deploy / self._file["secrets"][secret]["file"], paths["/run/secrets"] / secret)
        for source, target, *_ in (volume.split(":") for volume in service["volumes"]):
            paths[target] = self.deploy / source if source.startswith(".") else folder / "volume"
            paths[target].mkdir(exist_ok=True)
        words = {f"{host}:{port}": f"{HOST}:{self.ports[host]}" for host, port in _PORTS.items()} | paths
        words |= {
            "listener 1883": f"user {user}\nlistener {self.ports['mosquitto']} {HOST}",
            "port 6379": f"bind {HOST}\nport {self.ports['redis']}",
            "mosquitto:mosquitto": user,
            "15s": "500ms",
        }
        pattern = re.compile(rf"(?<![\w.])(?:{'|'.join(map(re.escape, words))})\b")

        def local(text):
            return pattern.sub(lambda found: str(words[found[0]]), text)

        for file in (each for each in (self.deploy / name).rglob("*") if each.is_file()):
            file.write_text(local(file.read_text()))
        return local
