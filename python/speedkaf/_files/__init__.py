"""Reading and writing files of measurements.

bytes → text (decoding) → records (delimited, workbook) → columns (layout, arrays)
      → numbers and times (numbers, dates) → samples in order (timeline, series)
"""

from .public import read_table

__all__ = ["read_table"]
