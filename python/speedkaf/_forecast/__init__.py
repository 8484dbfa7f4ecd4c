"""The `Forecaster`, and how it chooses and revises its settings. The sample loops are in C++.

A recording is a (rows, 1 + inputs) array: y, then each input. NaN marks a missing value.
"""
