"""Saved pictures are small, and look as matplotlib draws them."""

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from ffasm_experiments.reporting.drawing import Drawing, looks


def drawing():
    figure, rng = Figure(figsize=(4, 3), dpi=150), np.random.default_rng(0)
    ax = figure.subplots()
    for style in looks("abcde").values():
        ax.plot(rng.normal(size=20), **style)
    return Drawing("lines", figure, "")


def pixels(path):
    with Image.open(path) as image:
        return np.asarray(image.convert("RGBA"), dtype=int)


def test_a_picture_is_small_faithful_and_the_same_each_time(tmp_path):
    full, saved = tmp_path / "full.png", drawing().save(tmp_path)
    drawing().figure.savefig(full)
    assert saved.stat().st_size < full.stat().st_size / 2
    assert np.abs(pixels(saved) - pixels(full)).max() <= 16
    assert (pixels(saved)[0, 0] == 255).all()
    assert drawing().save(tmp_path / "again").read_bytes() == saved.read_bytes()


def test_a_transparent_background_is_kept(tmp_path):
    with mpl.rc_context({"savefig.transparent": True}):
        assert pixels(drawing().save(tmp_path))[0, 0, 3] == 0
