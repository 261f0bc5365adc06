"""The `pause` and `resume` commands."""

from stereoqc.cli.terminal import printable


def pause() -> None:
    """Stop handing out work, until `resume`. Jobs that are under way finish."""
    from stereoqc.cli.session import command_for, reading_corpus
    from stereoqc.db import pauses

    with reading_corpus() as services:
        with services.engine.begin() as connection:
            pauses.pause(connection)
        command = command_for(services.settings)
        print(printable(f"Paused. Jobs that are under way finish. To go on: {command} resume"))


def resume() -> None:
    """Hand out work again. It also cuts short a pause of the crawl, which would end by itself."""
    from stereoqc.cli.session import reading_corpus
    from stereoqc.db import pauses

    with reading_corpus() as services:
        with services.engine.begin() as connection:
            lifted = (pauses.read_pause(connection), pauses.youtube_pause(connection))
            pauses.resume(connection)
        causes = " and ".join(dict.fromkeys(one.cause.replace("_", " ") for one in lifted if one))
        print(f"Resumed; it was paused by: {causes}." if causes else "Nothing was paused.")
