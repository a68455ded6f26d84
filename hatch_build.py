"""Compiles the optimiser into the package. Without a C++ compiler, everything else is installed all the same."""

import os
import shlex
import shutil
import subprocess
import sysconfig
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

NATIVE = Path("service/stationmaster/optimiser/native")
# Fused multiply-adds round differently, which would change the plan that a seed gives.
FLAGS = ["-std=c++17", "-O3", "-ffp-contract=off", "-fPIC", "-shared", "-Wall"]


class CompileOptimiser(BuildHookInterface):
    def initialize(self, version, build_data):
        compiler = shlex.split(os.environ.get("CXX", "")) or [shutil.which("g++") or shutil.which("clang++") or "c++"]
        folder = Path(self.root) / NATIVE
        # As one unit, so that the compiler can inline across files.
        unit = "".join(f'#include "{source.name}"\n' for source in sorted(folder.glob("*.cpp")))
        draft = folder / f"annealer-{os.getpid()}.so"
        try:
            subprocess.run(
                [*compiler, *FLAGS, "-I", folder, "-o", draft, "-x", "c++", "-"], input=unit, text=True, check=True
            )
        except (OSError, subprocess.CalledProcessError) as error:
            (folder / "annealer.so").unlink(missing_ok=True)
            self.app.display_warning(f"The optimiser was not built, so 'optimise' and 'solve' will not work: {error}")
            return
        draft.replace(folder / "annealer.so")  # a process that has the old one loaded keeps it
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data["artifacts"].append(f"/{NATIVE}/annealer.so")
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")
