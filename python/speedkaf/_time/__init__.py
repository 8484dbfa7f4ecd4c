"""One notion of time, for pandas, other frames and files alike. It needs only NumPy.

times (instants, zones) → calendars (what comes next) → grid (which calendar fits)
                        → timeline (rows to samples, and what a model has seen)
"""
