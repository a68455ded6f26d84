"""A command, run in this process or in one of its own."""

import os
import subprocess

from typer.testing import CliRunner

from stationmaster.cli.main import app
from tests.support.servers import STATIONMASTER


def command(*words, typing=None):
    done = CliRunner().invoke(app, list(map(str, words)), typing, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def stationmaster(*words, **environment):
    words, environment = [*STATIONMASTER, *map(str, words)], os.environ | environment
    return subprocess.run(words, capture_output=True, text=True, check=False, env=environment, timeout=120)
