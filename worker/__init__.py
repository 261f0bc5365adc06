"""One job: the Celery task, its lease, and the crawl with its policy."""

from stereoqc.moved import search_path

__path__ = search_path(__name__, list(__path__))
