"""Real timetables and an independent referee, kept outside the repository because their licence is unknown."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = Path(os.environ.get("STATIONMASTER_REFERENCE", ROOT.parent / "shared"))
SITES = SHARED / "sites"

needs_reference_data = pytest.mark.skipif(not SITES.is_dir(), reason="the reference data is not here")


def refereed(site_file, plan, *flags):
    """The referee's figures for a plan that it passes."""
    command = [sys.executable, SHARED / "referee.py", site_file, "-", "--date", "2026-12-23", *flags]
    verdict = subprocess.run(command, input=json.dumps(plan), capture_output=True, text=True, check=False)
    assert verdict.returncode == 0, verdict.stdout + verdict.stderr
    return json.loads(verdict.stdout.splitlines()[-1])
