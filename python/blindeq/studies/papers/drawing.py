"""The kinds of panel that the experiments share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from blindeq.studies.styles import label, line_style


def panels(
    title: str, rows: int = 1, columns: int = 1, size: tuple[float, float] = (5.2, 3.8)
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels, row by row, each `size` inches."""
    figure = Figure(figsize=(max(size[0] * columns, 7), size[1] * rows + 0.4), layout="constrained")
    figure.suptitle(title)
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def finish(axes: Axes, x_title: str, y_title: str, title: str = "") -> None:
    """Add titles, a grid and a legend."""
    axes.set(xlabel=x_title, ylabel=y_title, title=title)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")


def draw_curves(axes: Axes, x: Any, methods: Sequence[str], curves: Any) -> None:
    """Draw one curve for each method, with markers only where the points are few."""
    for method, curve in zip(methods, curves, strict=True):
        axes.plot(x, curve, **line_style(method, **({"marker": ""} if len(x) > 30 else {})))


def draw_image(axes: Axes, image: np.ndarray, title: str) -> None:
    """Show a grey image whose values run from 0 to 1."""
    axes.imshow(image, cmap="gray", vmin=0, vmax=1)
    axes.set_title(title, fontsize="medium")
    axes.set_axis_off()


def curve_table(
    methods: Sequence[str], heading: str, x: Any, curves: Any
) -> list[dict[str, str | float]]:
    """Return a row for each method, with a column `heading.format(value)` for each x."""
    return [
        {"method": label(method)} | dict(zip(map(heading.format, x), curve, strict=True))
        for method, curve in zip(methods, curves, strict=True)
    ]
