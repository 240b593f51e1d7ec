"""Build .venv from the pinned constraints if it is missing or old. Standard library only."""

import fcntl
import hashlib
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"


def main() -> None:
    """The argument "dev" asks for the tools of the tests too."""
    wanted = sys.argv[1]
    recipe = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    version = hashlib.sha256(recipe + bytes(ROOT)).hexdigest()[:16]
    with (ROOT / ".venv.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        usable = (VENV / "bin" / "python").exists()
        if usable and any((VENV / f"{version}.{kind}").exists() for kind in (wanted, "dev")):
            return
        print(f"Setting up {VENV}; this takes a minute or two.", file=sys.stderr)
        if not (usable and (VENV / f"{version}.run").exists()):
            venv.create(VENV, clear=True, with_pip=True, symlinks=True)
        target = ".[dev,dask,docs,slurm,spss-sas]" if wanted == "dev" else "."
        pip = [str(VENV / "bin" / "python"), "-m", "pip", "install", "--quiet"]
        command = [*pip, "--disable-pip-version-check", "-c", "constraints.txt", "-e", target]
        if subprocess.run(command, cwd=ROOT, stdout=sys.stderr).returncode:
            sys.exit("The installation failed; pip's reason is above.")
        (VENV / f"{version}.{wanted}").touch()


if __name__ == "__main__":
    main()
