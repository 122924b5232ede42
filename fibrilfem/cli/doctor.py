"""`fibrilfem doctor`: tries each component for real, in a process of its own in case it crashes."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from dataclasses import dataclass
from pathlib import Path

from fibrilfem import __version__
from fibrils.runtime.ranks import child_environment
from fibrils.runtime.termination import unwinding_on_sigterm

_CONDA = "elsewhere than Linux x86-64, use conda-forge: conda env create -f environment.yml"
_REINSTALL = f"pip install --force-reinstall dolfinx-solver-real mpich mpi4py; {_CONDA}"
_CASE = """
import fibrilfem
case = fibrilfem.example("small")
"""


@dataclass(frozen=True)
class _Check:
    """A program that tries one component, and the advice to print if it fails."""

    name: str
    code: str
    cure: str
    ranks: int = 1
    essential: bool = True


_CHECKS = (
    _Check(
        "analytic",
        _CASE + "print(f'footprint stiffness {fibrilfem.solve(case).stiffness:.5g}')",
        "pip install --force-reinstall numpy scipy",
    ),
    _Check(
        "compiler",
        "from fibrilfem.cli.doctor import try_compiler; print(try_compiler())",
        "sudo apt-get install gcc libc6-dev python3-dev, and unset CC if it names another compiler",
    ),
    _Check(
        "gmsh",
        "from meshes.section.axisymmetric import half_section\n"
        "mesh = half_section(radius=1, width=2, depth=1, smallest=0.2, growth=0.5)\n"
        "print(len(mesh.cells), 'cells')",
        "pip install gmsh; sudo apt-get install "
        "libglu1-mesa libxcursor1 libxinerama1 libxft2 libgomp1",
    ),
    _Check("dolfinx", "import fem, dolfinx; print(dolfinx.__version__)", _REINSTALL),
    _Check(
        "MUMPS",
        _CASE + "ours = fibrilfem.solve(case, 'fem-footprint').stiffness\n"
        "exact = fibrilfem.solve(case, 'footprint').stiffness\n"
        "if abs(ours / exact - 1) > 3e-3: raise SystemExit('the 3D solve is wrong')\n"
        "print(f'a 3D solve is within {abs(ours / exact - 1):.1e} of the exact stiffness')",
        f"mend the lines above first; then {_REINSTALL}",
    ),
    _Check(
        "MPI",
        "from mpi4py import MPI\n"
        "if MPI.COMM_WORLD.allreduce(1) != 2: raise SystemExit('mpiexec is not that of mpi4py')\n"
        "if MPI.COMM_WORLD.rank == 0: print('two ranks talk')",
        "use the mpiexec beside this Python (pip install mpich mpi4py); serial runs do without it",
        ranks=2,
        essential=False,
    ),
    _Check(
        "OpenGL",
        "import pyvista\n"
        "plotter = pyvista.Plotter(off_screen=True); plotter.add_mesh(pyvista.Sphere())\n"
        "if plotter.screenshot().std() == 0: raise SystemExit('the picture is blank')\n"
        "print('draws off screen')",
        "pip install pyvista; sudo apt-get install libegl1 libgl1-mesa-dri (for pictures only)",
        essential=False,
    ),
)


def doctor() -> int:
    """Print a line for each check, and the cure for a failure. Return 1 if solving would fail."""
    print(f"fibrilfem {__version__}, Python {sys.version.split()[0]}")
    status = 0
    for check in _CHECKS:
        passed, said = _run(check)
        word = "ok" if passed else "FAILED" if check.essential else "missing"
        print(f"{check.name:10}{word:9}{said}", flush=True)
        if not passed:
            print(f"{'':10}to mend: {check.cure}")
            status |= check.essential
    return status


def try_compiler() -> str:
    """Compile a file against Python's headers, as the form compiler will."""
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    with unwinding_on_sigterm(), tempfile.TemporaryDirectory() as folder:
        source = Path(folder) / "probe.c"
        source.write_text("#include <Python.h>\nint probe(void) { return PY_MAJOR_VERSION; }\n")
        flags = ["-c", f"-I{sysconfig.get_path('include')}", "-o", f"{source}.o"]
        subprocess.run([*compiler, *flags, str(source)], check=True)
    return f"{compiler[0]} finds Python's headers"


def _run(check: _Check) -> tuple[bool, str]:
    prelude = "import fibrilfem; fibrilfem.imports.prefer_own_packages()\n"
    command = [sys.executable, "-P", "-c", prelude + check.code]
    if check.ranks > 1:
        places = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
        command = [
            shutil.which("mpiexec", path=places) or "mpiexec",
            "-n",
            str(check.ranks),
            *command,
        ]
    try:
        done = subprocess.run(
            command,
            env=child_environment(),
            capture_output=True,
            text=True,
            timeout=300,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)[:200]
    said = re.sub(r"\x1b\[\d+m", "", done.stderr if done.returncode else done.stdout)
    lines = [line.split("Error: ")[-1].split("; run")[0] for line in said.strip().splitlines()]
    return done.returncode == 0, lines[-1][:200] if lines else f"exit status {done.returncode}"
