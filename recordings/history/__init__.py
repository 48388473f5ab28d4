"""The daemon's record of every cycle and event, in SQLite."""

from .reader import History
from .schema import FILE_NAME, CycleRow, EventRow, Stretch
from .writer import HistoryWriter

__all__ = ["FILE_NAME", "CycleRow", "EventRow", "History", "HistoryWriter", "Stretch"]
