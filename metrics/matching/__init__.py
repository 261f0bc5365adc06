"""From two views to their geometry and disparity. `alignment.align` is the way in."""
