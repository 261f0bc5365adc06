"""Finding cuts, fades and dissolves on small copies of the frames."""
