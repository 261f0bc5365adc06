"""Arrays in, numbers out. `catalog` lists the metrics, and `measure.measure_pair` is the way in."""

from stereoqc.moved import search_path

__path__ = search_path(__name__, list(__path__))
