"""Rows in, rows out: the tables, the job queue, and the embedded servers."""

from stereoqc.moved import search_path

__path__ = search_path(__name__, list(__path__))
