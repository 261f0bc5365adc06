"""What to do next: reading sources, handing out jobs, and running it all on one machine."""

from stereoqc.moved import search_path

__path__ = search_path(__name__, list(__path__))
