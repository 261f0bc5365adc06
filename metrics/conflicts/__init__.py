"""Depth conflicts: titles and graphics that cover a scene while their disparity puts them behind it."""
