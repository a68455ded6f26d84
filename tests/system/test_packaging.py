"""The package as a user gets it: an sdist, and wheels built from that with and without a C++ compiler."""

import json
import os
import subprocess
import sys
import tarfile
import zipfile

import pytest

from stationmaster import __version__
from tests.support.servers import STATIONMASTER, Service
from tests.support.shared import ROOT

BUILD = [sys.executable, "-m", "build", "--no-isolation"]
NO_COMPILER = {"CXX": "no-such-compiler"}
WHY_UNAVAILABLE = "import stationmaster.optimiser.search; print(stationmaster.optimiser.why_unavailable())"


def run(command, folder, **environment):
    environment = os.environ | {"STATIONMASTER_STRICT_BUILD": "0"} | environment
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)


def files_in(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc"}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """The sdist, unpacked."""
    folder = tmp_path_factory.mktemp("sdist")
    built = run([*BUILD, "--sdist", "--outdir", folder], ROOT)
    assert built.returncode == 0, built.stdout + built.stderr
    with tarfile.open(folder / f"stationmaster-{__version__}.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    return folder / f"stationmaster-{__version__}"


def unpack_wheel(source, folder, **environment):
    """Python that is run from the folder then finds this package before the checkout's."""
    built = run([*BUILD, "--wheel", "--outdir", folder], source, **environment)
    assert built.returncode == 0, built.stdout + built.stderr
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder)
    where = run([sys.executable, "-c", "import stationmaster; print(stationmaster.__file__)"], folder)
    assert where.stdout.startswith(str(folder))


def plan(folder, policy):
    site = folder / "stationmaster" / "config" / "demo"
    return run([*STATIONMASTER, "plan", site, "--date", "2026-12-23", "--policy", policy, "--steps", "100"], folder)


def test_the_sdist_holds_only_sources(source):
    assert {path.name for path in source.iterdir() if path.is_dir()} == {"config", "docs", "service"}
    assert not list(source.rglob("*.so"))


def test_the_wheel_holds_all_that_the_demo_and_the_optimiser_need(source, tmp_path):
    unpack_wheel(source, tmp_path, SKBUILD_CMAKE_BUILD_TYPE="None")  # without optimisation, it compiles sooner
    packed = files_in(tmp_path / "stationmaster")
    left_out = files_in(ROOT / "service" / "stationmaster") - packed
    assert not {path for path in left_out if path.parts[:2] != ("optimiser", "native") and path.suffix != ".so"}
    assert files_in(tmp_path / "stationmaster" / "config") == files_in(source / "config")
    assert run([sys.executable, "-c", WHY_UNAVAILABLE], tmp_path).stdout == "None\n"
    assert plan(tmp_path, "optimise").returncode == 0
    with Service(tmp_path, "demo") as demo:
        assert demo.ready().plan("demo")["trains"]
        assert demo.http.get("/static/charts/platforms.js").status_code == 200
        assert demo.stop() == 0


@pytest.mark.parametrize("environment", [NO_COMPILER, {"CXX": "false"}], ids=["missing", "broken"])
def test_without_a_compiler_all_but_the_optimiser_works(source, tmp_path, environment):
    unpack_wheel(source, tmp_path, **environment)
    assert "Install a C++ compiler" in run([sys.executable, "-c", WHY_UNAVAILABLE], tmp_path).stdout
    assert plan(tmp_path, "priority").returncode == 0
    refused = plan(tmp_path, "optimise")
    assert refused.returncode == 2
    assert "Install a C++ compiler" in " ".join(refused.stderr.split())
    compared = run([*STATIONMASTER, "compare", "stationmaster/config/demo", "--date", "2026-12-23", "--json"], tmp_path)
    assert list(json.loads(compared.stdout)["policies"]) == ["fcfs", "priority"]
    assert (compared.returncode, "'optimise' is left out" in compared.stderr) == (0, True)


def test_a_strict_build_fails_if_the_optimiser_is_not_compiled(source, tmp_path):
    built = run([*BUILD, "--wheel", "--outdir", tmp_path], source, STATIONMASTER_STRICT_BUILD="1", **NO_COMPILER)
    assert built.returncode != 0
    assert "no-such-compiler" in built.stdout + built.stderr
