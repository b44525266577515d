"""Set hetpf up in .venv, then run it, test it or read its manual. This needs nothing but Python.

    python3 scripts/dev.py run model=lorenz96    # hetpf-run with these arguments
    python3 scripts/dev.py test                  # pytest with any further arguments
    python3 scripts/dev.py manual                # the manual, in a browser
    python3 scripts/dev.py install               # only the set-up

HETPF_VENV names another folder for the environment.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = Path(os.environ.get("HETPF_VENV", ROOT / ".venv")).absolute()
PYTHON = str(VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
VERSIONS = ("3.13", "3.12", "3.11")
MODULES = {
    "run": "hetpf",
    "test": "pytest -q -n auto --dist worksteal",
    "manual": "mkdocs serve -o",
}


def supported_python() -> str:
    if f"{sys.version_info.major}.{sys.version_info.minor}" in VERSIONS:
        return sys.executable
    for version in VERSIONS:
        found = shutil.which(f"python{version}")
        # pyenv has a command for each version, which fails unless that version is active.
        if found and subprocess.run([found, "-V"], capture_output=True).returncode == 0:
            return found
    sys.exit("error: hetpf needs Python 3.11, 3.12 or 3.13: run this script with one of them")


def install() -> None:
    """Unless it is done already, for this folder and this pyproject.toml."""
    stamp = VENV / "installed"
    wanted = bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()
    if stamp.is_file() and stamp.read_bytes() == wanted:
        return
    print(f"Installing hetpf and its dependencies into {VENV}.", file=sys.stderr)
    if subprocess.run([supported_python(), "-m", "venv", str(VENV)]).returncode:
        sys.exit("error: Python cannot make an environment: on Debian, install python3-venv")
    package = f"{ROOT}[dask,dev,docs,slurm,tune]"
    if subprocess.run([PYTHON, "-m", "pip", "install", "-qe", package]).returncode:
        sys.exit("error: pip failed, as it says above")
    stamp.write_bytes(wanted)


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] not in (*MODULES, "install"):
        sys.exit(__doc__)
    task, arguments = sys.argv[1], sys.argv[2:]
    install()
    if task == "install":
        return
    if task != "run":
        os.chdir(ROOT)
    command = [PYTHON, "-m", *MODULES[task].split()]
    if os.name == "nt":
        sys.exit(subprocess.run([*command, *arguments]).returncode)
    os.execv(PYTHON, [*command, *arguments])


if __name__ == "__main__":
    main()
