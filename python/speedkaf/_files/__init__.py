"""Reading and writing files of measurements.

bytes → text (decoding) → where the table is (separators, layout) → its rows (delimited, labelled,
workbook → body; arrays) → numbers and times (numbers, dates, time_column, implied_dates)
→ `read_table` (columns), or series to predict (groups, targets, series; lines for a stream),
or signals to take a piece at a time (recordings)
"""

from .public import read_table

__all__ = ["read_table"]
