"""An axis of dates."""

from typing import Any


def shorten_dates(ax: Any) -> None:
    """Give each year once, as full dates run into each other. Any other axis is left alone."""
    from matplotlib import dates

    if isinstance(ax.xaxis.get_major_formatter(), dates.AutoDateFormatter):
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
