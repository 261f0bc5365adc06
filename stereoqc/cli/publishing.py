"""The commands that hand a corpus on: export and import."""

from pathlib import Path
from typing import Annotated

import typer

from stereoqc.cli.curation import Where
from stereoqc.cli.terminal import printable, warn
from stereoqc.labels import count


def export(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="A new folder, or an earlier export.")],
    where: Where = None,
    public: Annotated[bool, typer.Option("--public", help="Leave out local paths and pictures.")] = False,
) -> None:
    """Write the corpus as Parquet, with a README of its columns."""
    from stereoqc.cli.session import reading_corpus
    from stereoqc.db.conditions import videos_where
    from stereoqc.publishing.exporting import export_corpus

    with reading_corpus() as services:
        ids = None if where is None else videos_where(services.engine, where)
        manifest = export_corpus(services.engine, out, ids, public)
        print(printable(f"Exported {count(manifest.rows['videos'], 'video')} to {out}."))


def import_(folder: Annotated[Path, typer.Argument(metavar="DIR", help="What `export` wrote.")]) -> None:
    """Restore an exported corpus, or merge it into this one. What this one has stays."""
    from stereoqc.cli.session import ending_cleanly, note_in_use
    from stereoqc.db import schema
    from stereoqc.publishing.importing import check_export, import_corpus
    from stereoqc.settings import load_settings
    from stereoqc.worker.servers import open_services

    with ending_cleanly():
        check_export(folder)  # before a corpus is made for it
        with open_services(load_settings()) as services:  # never the demo's
            schema.upgrade(services.engine)
            merged = import_corpus(services.engine, folder)
            if merged.new:
                note_in_use(services.settings)
        summary = f"Imported {count(merged.new, 'new video')}"
        if merged.known:
            summary += f"; {merged.known:,} already in the corpus"
        if merged.results:
            summary += f", which gained {count(merged.results, 'result')}"
        print(f"{summary}.")
        if merged.disputed:
            warn(f"the export contradicts {merged.disputed:,} of your labels and verdicts. Yours were kept.")
