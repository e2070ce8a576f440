"""Other names for what recorder.py holds."""

from .recorder import SERIES_SHOWN, Chosen, History, RecordedRows, Recorder

__all__ = ["SERIES_SHOWN", "Backdrop", "Chosen", "Detail", "Trace"]

Detail = RecordedRows
Trace = History


class Backdrop(Recorder):
    def unfinished(self, series: int) -> History:
        return self._histories[self.keys[series]]
