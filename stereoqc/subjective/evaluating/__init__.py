"""Holding metrics, and the views' 2D scores, against the opinion scores."""
