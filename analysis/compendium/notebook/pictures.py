"""A figure as it is stored: its picture, and a digest of its data."""

import hashlib
import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import PIL.Image
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import Collection
from matplotlib.patches import Patch


def png(figure: Any) -> bytes:
    """The figure in 256 colours, which take a third of the bytes."""
    figure.set_dpi(140)
    canvas, small = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()  # once, where savefig draws twice
    picture = PIL.Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture.quantize(method=PIL.Image.Quantize.MAXCOVERAGE).save(small, "png")
    return small.getvalue()


def digest(figure: Any) -> str:
    """A stand-in for what the figure draws, which is the same on other machines."""
    drawn = hashlib.sha256()
    artists = [*figure.texts]
    for panel in figure.axes:
        artists += [panel.title, panel.xaxis.label, panel.yaxis.label, *panel.texts, *panel.lines]
        artists += [*panel.patches, *panel.collections, *panel.images]
    for artist in artists:
        drawn.update(getattr(artist, "get_text", str)().encode())
        for numbers in _numbers(artist):
            mantissa, exponent = np.frexp(np.ma.filled(np.ma.asarray(numbers, float), np.nan))
            drawn.update(np.nan_to_num(np.ldexp(mantissa.round(5), exponent)).tobytes())
    return drawn.hexdigest()[:12]


def _numbers(artist: Any) -> Iterator[Any]:
    for name in ("xydata", "offsets", "array", "position"):
        if (numbers := getattr(artist, f"get_{name}", lambda: None)()) is not None:
            yield numbers
    if isinstance(artist, Patch):
        yield artist.get_patch_transform().transform(artist.get_path().vertices)
    elif isinstance(artist, Collection):
        yield from (path.vertices for path in artist.get_paths())
