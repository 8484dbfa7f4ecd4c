"""Kernels, feature maps, rules and filters."""
