"""Temporal shift: by how many frames the right view lags."""
