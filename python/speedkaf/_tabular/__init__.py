"""What the scikit-learn and river adapters share."""
