"""What the study figures share: the look of each method, one legend, and saving."""

import io
import unicodedata
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from ffasm_core.files import atomic_write
from ffasm_core.plots import COLORS, plain, style, use_fonts_for_labels

from .formats import Picture

_MARKERS = "os^Dv*PX<>h"
_LINES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (1, 3)))
# The built-in methods look the same in every figure.
_FIXED = ("fFASM", "MCP", "grMCP", "bayes_ffasm", "group_ffasm", "oracle (not attainable)", "ridge")
_LARGEST_DRAWN = 1e100  # The ticks and margins of an axis overflow long before a float does.
_STATISTICS = ("value", "mean", "sd", "mc_se", "median", "lower", "upper")

Looks = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Drawing:
    name: str
    figure: Figure
    caption: str

    def save(self, folder: Path) -> Path:
        folder.mkdir(exist_ok=True)
        with atomic_write(folder / f"{self.name}.png") as temporary:
            _save_png(self.figure, temporary)
        self.figure.set_layout_engine("none")  # The layout is slow, and is found by now.
        with atomic_write(folder / f"{self.name}.pdf") as temporary:
            self.figure.savefig(temporary, format="pdf", metadata={"CreationDate": None})
        return folder / f"{self.name}.png"


def _save_png(figure: Figure, path: Path) -> None:
    """Save with a palette of 256 colours, which looks the same at less than half the size."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", pil_kwargs={"compress_level": 0})
    image: Image.Image = Image.open(drawn)
    dpi = image.info["dpi"]
    if image.getchannel("A").getextrema() == (255, 255):  # A user's style may be transparent.
        # This method keeps the largest error small. The others tint the white or a rare colour.
        image = image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
    image.save(path, format="png", dpi=dpi)


def save_all(drawings: Iterable[Drawing], folder: Path) -> tuple[list[Picture], list[str]]:
    """The pictures, and one note in place of a warning for each character that no font has."""
    pictures, lacking = [], set()
    with style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        for drawing in drawings:
            lacking |= use_fonts_for_labels(drawing.figure)
            pictures.append(Picture(drawing.save(folder), drawing.caption))
    return pictures, [_font_note(sorted(lacking))] if lacking else []


def _font_note(lacking: list[str]) -> str:
    is_east_asian = any(unicodedata.east_asian_width(letter) == "W" for letter in lacking)
    font, package = ("Noto Sans CJK", "cjk") if is_east_asian else ("Noto Sans", "core")
    return (
        f"The figures show boxes for characters such as {lacking[0]!r}, which no installed font "
        f"has. Install {font} (on Debian or Ubuntu: apt install fonts-noto-{package}), "
        "and run the command again."
    )


def drawable(table: pd.DataFrame) -> pd.DataFrame:
    """The table with NaN, which is not drawn, for each statistic that no axis can hold."""
    statistics = table[[name for name in _STATISTICS if name in table]].astype(float)
    return table.assign(**statistics.where(statistics.abs() <= _LARGEST_DRAWN))


def numbered(name: str, number: int) -> str:
    """The first of several figures keeps the name that a single one has."""
    return name if number == 1 else f"{name}{number}"


def looks(labels: Iterable[str]) -> Looks:
    """Colour, marker and dashes all differ, so that lines can be told apart in greyscale."""
    labels = list(dict.fromkeys(labels))
    taken = {_FIXED.index(label) for label in labels if label in _FIXED}
    free = (k for k in range(len(labels) + len(_FIXED)) if k not in taken)
    places = {label: _FIXED.index(label) if label in _FIXED else next(free) for label in labels}
    return {
        label: {
            "color": COLORS[k % len(COLORS)],
            "marker": _MARKERS[k % len(_MARKERS)],
            "linestyle": _LINES[k % len(_LINES)],
            "markerfacecolor": "white" if k % 3 == 1 else COLORS[k % len(COLORS)],
            "markersize": 4,
            "linewidth": 1.2,
        }
        for label, k in places.items()
    }


def point_looks(labels: Iterable[str]) -> Looks:
    """The same looks, for points that no line joins."""
    return {label: style | {"linestyle": ""} for label, style in looks(labels).items()}


def dodge(label: str, styles: Looks, width: float) -> float:
    """How far to shift a method's marks, so that all methods stand side by side in ``width``."""
    place, middle = list(styles).index(label), (len(styles) - 1) / 2
    return width * (place - middle) / len(styles)


def stripe_rows(ax: Axes, count: int) -> None:
    for place in range(0, count, 2):
        ax.axhspan(place - 0.5, place + 0.5, color="0.95", zorder=0)


def add_legend(figure: Figure, styles: Looks) -> None:
    handles = [Line2D([], [], **style) for style in styles.values()]
    longest = min(max(map(len, styles)), 50)
    columns = max(int(figure.get_figwidth() / (0.7 + 0.065 * longest)), 1)
    labels = [plain(label, 50) for label in styles]
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, handlelength=3)
