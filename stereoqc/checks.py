"""The checks of `doctor`, run against one deadline. Each returns what it found, or raises ServiceError."""

import shlex
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from sqlalchemy import text

from stereoqc.db.embedded.programs import Program, find_broker
from stereoqc.db.pauses import read_pause
from stereoqc.db.schema import require_fit
from stereoqc.errors import NoSurveyError, ServiceError
from stereoqc.labels import data_size
from stereoqc.notes import Note
from stereoqc.settings import Settings
from stereoqc.worker import servers
from stereoqc.youtube.download import Offer
from stereoqc.youtube.errors import Trouble, YouTubeError
from stereoqc.youtube.formats import GB
from stereoqc.youtube.trial import Verdict, try_youtube

Check = Callable[[], str]

SECONDS = 50  # with starting and stopping, under a minute


def examine(
    settings: Settings, *, youtube: bool, seconds: float = SECONDS
) -> Iterator[tuple[str, bool, str]]:
    """Each check's name, whether it passed, and what it found."""
    deadline = time.monotonic() + seconds
    checks: dict[str, Check] = {
        "database": partial(check_database, settings),
        "broker": partial(check_broker, settings),
        "disk": partial(check_disk, settings),
        "decoders": check_decoders,
    }
    # What crosses a network may never answer. The embedded servers need the main thread, for its signals.
    if settings.database_url:
        checks["database"] = _start(checks["database"], deadline, "Check STEREOQC_DATABASE_URL.")
    if settings.broker_url:
        checks["broker"] = _start(checks["broker"], deadline, "Check STEREOQC_BROKER_URL.")
    if youtube:
        advice = "Check the network, the firewall and STEREOQC_PROXY."
        checks["youtube"] = _start(partial(check_youtube, settings), deadline, advice)
    for name, check in checks.items():
        try:
            yield name, True, check()
        except ServiceError as error:
            yield name, False, str(error)


def _start(check: Check, deadline: float, advice: str) -> Check:
    """Begin the check now, and give a function that waits for it until the deadline."""
    outcome: Future[str] = Future()

    def run() -> None:
        try:
            outcome.set_result(check())
        except Exception as error:
            outcome.set_exception(error)

    def wait() -> str:
        try:
            return outcome.result(max(0, deadline - time.monotonic()))
        except TimeoutError:
            raise ServiceError(f"No answer in time. {advice}") from None

    threading.Thread(target=run, daemon=True).start()  # an executor's thread would hold up the exit
    return wait


DECODERS = {"H.264": "h264", "HEVC": "hevc", "VP9": "vp9", "AV1": "libdav1d"}


def check_database(settings: Settings) -> str:
    with servers.open_services(settings) as opened:
        opened.require_tables()
        with opened.engine.connect() as connection:
            require_fit(connection)
            version = connection.execute(text("SHOW server_version")).scalar_one().split()[0]
            pause = read_pause(connection)
    report = f"PostgreSQL {version} answers, and its tables are current."
    if not settings.database_url:
        from stereoqc.db.embedded.postgres import program_for  # Windows cannot import it

        report = f"The embedded {report} {_origin(program_for(settings.home))}"
    return report + (f" {pause.message}" if pause else "")


def check_broker(settings: Settings) -> str:
    if settings.broker_url:
        servers.check_broker(settings.broker_url)
        return "The broker answers."
    with servers.open_embedded(settings, "STEREOQC_BROKER_URL") as embedded:
        servers.check_broker(embedded.ensure_broker())
    return f"The embedded broker answers. {_origin(find_broker())}"


def _origin(program: Program) -> str:
    if program.wheel:
        return f"It comes from the wheel {program.wheel}."
    return f"It is this machine's own, {program.path}."


def check_disk(settings: Settings) -> str:
    try:
        settings.home.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=settings.home, buffering=0) as file:
            file.write(b"x")
    except OSError as error:
        raise ServiceError(
            f"Cannot write to {settings.home}: {error.strerror}. Set STEREOQC_HOME to another folder."
        ) from None
    free_gb = shutil.disk_usage(settings.home).free / GB
    report = f"{free_gb:,.1f} GB are free in {settings.home}."
    if free_gb < settings.min_free_gb:
        raise ServiceError(
            f"{report} Downloads wait below the {settings.min_free_gb:g} GB of STEREOQC_MIN_FREE_GB. "
            "Make room."
        )
    return report


def check_decoders() -> str:
    import av

    missing = []
    for name, decoder in DECODERS.items():
        try:
            av.CodecContext.create(decoder, "r").open()
        except (ValueError, av.FFmpegError):
            missing.append(name)
    if missing:
        raise ServiceError(f"PyAV cannot decode {', '.join(missing)}. Install its wheel, which has them all.")
    return f"PyAV {av.__version__} has {', '.join(DECODERS)}."


REFUSALS = {  # the error itself says what to do
    Trouble.BLOCKED: "Blocked.",
    Trouble.RATE_LIMITED: "Rate limited.",
}
NO_ANSWER = "No usable answer, perhaps for lack of a network or a wrong STEREOQC_PROXY."
CONTAINER_MARKS = (Path("/.dockerenv"), Path("/run/.containerenv"))


def check_youtube(settings: Settings) -> str:
    trial, program = try_youtube(settings), f"yt-dlp {version('yt-dlp')}"
    if offer := trial.offer:
        served = f"YouTube serves stereo to {program} as {offer.client}: {offer.format} of {trial.video_id}."
        return f"{served} {_try_survey(offer, settings)}"
    if trial.error is None:
        raise ServiceError(f"The VR180 search finds nothing with {program}. {upgrade_advice()}")
    if trial.verdict == Verdict.BROKEN:
        raise ServiceError(
            f"The client is broken: {program} as {', '.join(settings.player_clients)} gets no stereo stream. "
            f"{trial.error} {upgrade_advice()} Or name other clients in STEREOQC_PLAYER_CLIENTS."
        )
    opening = {
        Verdict.UNFIT: "Your settings admit none of the stereo videos tried.",
        Verdict.REFUSED: REFUSALS.get(trial.error.trouble, NO_ANSWER),
        Verdict.UNDECIDED: "Undecided, as too few videos could be tried; try again later.",
    }
    raise ServiceError(f"{opening[trial.verdict]} {trial.error}")


def _try_survey(offer: Offer, settings: Settings) -> str:
    """A crawl that cannot survey still works, so only a fault that would stop it fails the check."""
    from stereoqc.analysis.keyframes import fetch_index, fetch_keyframes
    from stereoqc.youtube.ranges import open_ranges

    try:
        with open_ranges(offer, settings) as ranges:
            index = fetch_index(ranges.read, offer.size)
            fetch_keyframes(ranges.read, index, index.segments[-1:], budget=0)
    except NoSurveyError as error:
        obstacle = error.note
    except YouTubeError as error:
        raise ServiceError(
            f"YouTube serves stereo, but a keyframe of it could not be fetched. {error}"
        ) from None
    else:
        if offer.small:
            return f"A survey works: its index and last keyframe came in {data_size(ranges.received)}."
        obstacle = Note("no_small_rendition")
    return f"A survey would have to download all {data_size(offer.size)} of it. {obstacle}"


def upgrade_advice() -> str:
    """How to upgrade yt-dlp in the environment that this stereoqc was installed into."""
    environment, python = Path(sys.prefix), shlex.quote(sys.executable)
    if (environment / "pipx_metadata.json").exists():
        pip = f"pipx runpip {shlex.quote(environment.name)} install"
    elif sys.prefix == sys.base_prefix and any(mark.exists() for mark in CONTAINER_MARKS):
        return "Upgrade yt-dlp: set YTDLP_VERSION in .env, and run `docker compose up --build --detach`."
    elif (environment / "uv-receipt.toml").exists() or not find_spec("pip"):
        pip = f"uv pip install --python {python}"
    else:
        pip = f"{python} -m pip install"
    return f'Upgrade yt-dlp with `{pip} --upgrade "yt-dlp[default]"`.'
