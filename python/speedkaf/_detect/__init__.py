"""The Detector, and what it returns."""
