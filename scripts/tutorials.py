"""Run the tutorials in docs/tutorials, or the given ones, and remake their pictures.

A page's ``sh`` and ``python`` blocks run in order, in a folder that looks like a clone. A ``text``
block holds what the code before it prints, with a line of ``...`` wherever lines are left out.
Each picture of a page is the file of that name which its code writes. A page that reads a public
data file needs its folder in FFASM_DATA.
"""

import contextlib
import io
import os
import re
import shlex
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted((ROOT / "docs" / "tutorials").glob("*.md"))

_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.M | re.S)
_PICTURE = re.compile(r"!\[[^\]]*\]\(([^)]+)\)")
_DECIMAL = re.compile(r"(-?\d+\.\d+)")
_PUBLIC_FILE = re.compile(r"github.com/(cran/\w+)/raw/\w+/(data/[\w.]+)")
_OMISSION = "..."
_RELATIVE_TOLERANCE = 0.01  # Another processor rounds its sums otherwise.


@dataclass(frozen=True)
class Printout:
    """What a page shows of a block's output, and the whole of the real output."""

    shown: str
    real: str

    @property
    def agrees(self) -> bool:
        return _lines_agree(_lines(self.shown), _lines(self.real))


def _lines(text: str) -> list[str]:
    """The words of each line that has any. Wrapping counts, and alignment does not."""
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]


def _lines_agree(shown: list[str], real: list[str]) -> bool:
    if not shown:
        return not real
    if shown[0] == _OMISSION:
        return any(_lines_agree(shown[1:], real[skipped:]) for skipped in range(len(real) + 1))
    return bool(real) and _line_agrees(shown[0], real[0]) and _lines_agree(shown[1:], real[1:])


def _line_agrees(shown: str, real: str) -> bool:
    ours, theirs = _DECIMAL.split(shown), _DECIMAL.split(real)
    words, numbers = slice(0, None, 2), slice(1, None, 2)
    return ours[words] == theirs[words] and all(map(_is_close, ours[numbers], theirs[numbers]))


def _is_close(shown: str, real: str) -> bool:
    last_digit = 10.0 ** -len(shown.partition(".")[2])
    allowed = max(1.01 * last_digit, _RELATIVE_TOLERANCE * abs(float(shown)))
    return abs(float(shown) - float(real)) <= allowed


def public_files(page: Path) -> list[Path]:
    """Where the files that a page links to are on this machine, if they are."""
    links = _PUBLIC_FILE.findall(page.read_text(encoding="utf-8"))
    return [Path(os.environ.get("FFASM_DATA", ""), *link).resolve() for link in links]


def run_page(page: Path, folder: Path) -> list[Printout]:
    """Run a page's code in an empty folder."""
    _imitate_clone(folder)
    for file in public_files(page):
        (folder / file.name).symlink_to(file)
    printouts, printed = [], ""
    namespace: dict[str, object] = {"__name__": "__main__"}
    for language, text in _BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "sh":
            printed = _run_shell(text, folder)
        elif language == "python":
            with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as output:
                exec(compile(text, page.name, "exec"), namespace)
            printed = output.getvalue()
        elif language == "text":
            printouts.append(Printout(text, printed))
        else:
            raise ValueError(f"{page.name} has a block that is not marked sh, python or text")
    return printouts


def _imitate_clone(folder: Path) -> None:
    """Its scripts/ffasm uses this Python, where the real one would set up its own."""
    (folder / "examples").symlink_to(ROOT / "examples")
    (folder / "scripts").mkdir()
    command = folder / "scripts" / "ffasm"
    python = shlex.quote(sys.executable)
    command.write_text(f'#!/bin/sh\nexec {python} -m ffasm_experiments "$@"\n')
    command.chmod(0o755)


def _run_shell(commands: str, folder: Path) -> str:
    shell = ["bash", "-e", "-o", "pipefail", "-c", commands]
    terminal = {**os.environ, "COLUMNS": "100", "NO_COLOR": "1"}
    done = subprocess.run(shell, cwd=folder, env=terminal, capture_output=True, encoding="utf-8")
    if done.returncode:
        raise RuntimeError(f"{commands}ended with status {done.returncode}:\n{done.stderr}")
    return done.stdout


def pictures(page: Path, folder: Path) -> dict[Path, Path]:
    """For each picture that the page shows, the file that its code wrote in the folder."""
    found = {}
    for link in _PICTURE.findall(page.read_text(encoding="utf-8")):
        written = list(folder.rglob(Path(link).name))
        if len(written) != 1:
            raise ValueError(f"the code of {page.name} wrote {len(written)} files for {link}")
        found[page.parent / link] = written[0]
    return found


def main(pages: list[Path]) -> int:
    outdated = False
    for page in pages:
        if not all(file.is_file() for file in public_files(page)):
            print(f"{page.name} was skipped, as FFASM_DATA lacks its data")
            continue
        with tempfile.TemporaryDirectory() as folder:
            printouts = run_page(page, Path(folder))
            for picture, written in pictures(page, Path(folder)).items():
                picture.parent.mkdir(exist_ok=True)
                with Image.open(written) as image:  # A palette makes the file a third of the size.
                    image.convert("RGB").quantize().save(picture, optimize=True)
        for printout in printouts:
            if not printout.agrees:
                outdated = True
                print(f"{page.name} shows\n{printout.shown}but its code prints\n{printout.real}")
    return int(outdated)


if __name__ == "__main__":
    sys.exit(main([Path(name).resolve() for name in sys.argv[1:]] or PAGES))
