"""A file becomes views, and views become a file. `source.open_source` is the way in."""
