"""A command, run in this process."""

from typer.testing import CliRunner

from stationmaster.cli.main import app


def command(*words):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout
