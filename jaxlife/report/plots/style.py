"""What the plots share. Nothing here touches matplotlib's global settings."""

from typing import TYPE_CHECKING, Any

from jaxlife.report.grid import one_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, less its yellow. Lines differ in dashes or markers too, for print in grey.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
DASHES = ("-", "--", "-.", ":")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DATA_COLOUR, DATA_FILL = "#333333", "#d4d4d4"
PANEL = (5.2, 3.7)

_SERIES, _DATA = "jaxlife-series", "jaxlife-data"


def literal(text: Any) -> str:
    """Text in which matplotlib finds no formula, and which a legend does not skip."""
    text = one_line(text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=PANEL, layout="constrained")[1]
    return ax


def with_status(name: str, status: Any) -> str:
    return name if status == "ok" else f"{name} ({status})"


def series_count(ax: "Axes") -> int:
    return sum(str(line.get_gid()).startswith(_SERIES) for line in ax.lines)


def next_series(ax: "Axes") -> dict[str, Any]:
    """A style that no earlier curve on these axes has, so that fits can be drawn over each other."""
    index = series_count(ax)
    colour, dashes = COLOURS[index % len(COLOURS)], DASHES[index % len(DASHES)]
    return {"color": colour, "linestyle": dashes, "linewidth": 1.8, "gid": f"{_SERIES}-{index}", "zorder": 3}


def data_style(ax: "Axes", fingerprint: str) -> dict[str, Any] | None:
    """The mark that goes on a drawing of the data; None if these axes have that drawing already."""
    gid = f"{_DATA}-{fingerprint}"
    return None if any(child.get_gid() == gid for child in ax.get_children()) else {"gid": gid}


def finish(ax: "Axes", title: str, xlabel: str, ylabel: str, legend: bool = True) -> "Axes":
    ax.set_title(literal(title), fontsize="medium")
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel), axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#ebebeb", linewidth=0.7)
    if legend and (entries := len(ax.get_legend_handles_labels()[0])):
        size = "small" if entries <= 6 else "x-small"
        ax.legend(fontsize=size, framealpha=0.7, edgecolor="none", loc="best").set_in_layout(False)
    return ax


def remark(ax: "Axes", text: str) -> None:
    """A line of words in the legend, for what could not be drawn."""
    ax.plot([], [], linestyle="none", label=literal(text))


def plain_log_ticks(axis: Any) -> None:
    """On a logarithmic axis, write 20 rather than 2×10¹."""
    from matplotlib import ticker

    low, high = sorted(axis.get_view_interval())
    if high < 3 * low:
        axis.set_major_locator(ticker.MaxNLocator(5))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,), numticks=7))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())
