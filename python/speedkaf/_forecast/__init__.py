"""The Forecaster's arguments, labels and files. Its numerics are in the C++ core."""
