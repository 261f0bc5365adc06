"""The checks of the servers, the disk and the decoders."""

import shutil
import tempfile

from sqlalchemy import text

from stereoqc.db.embedded.programs import Program, find_broker
from stereoqc.db.pauses import read_pause
from stereoqc.db.schema import require_fit
from stereoqc.errors import ServiceError
from stereoqc.settings import Settings
from stereoqc.worker import servers
from stereoqc.youtube.formats import GB

DECODERS = {"H.264": "h264", "HEVC": "hevc", "VP9": "vp9", "AV1": "libdav1d"}


def check_database(settings: Settings) -> str:
    with servers.open_services(settings) as opened:
        opened.require_tables()
        with opened.engine.connect() as connection:
            require_fit(connection)
            version = connection.execute(text("SHOW server_version")).scalar_one().split()[0]
            pause = read_pause(connection)
    finding = f"PostgreSQL {version} answers, and its tables are current."
    if not settings.database_url:
        from stereoqc.db.embedded.postgres import program_for  # Windows cannot import it

        finding = f"The embedded {finding} {_origin(program_for(settings.home))}"
    return finding + (f" {pause.message}" if pause else "")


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
    finding = f"{free_gb:,.1f} GB are free in {settings.home}."
    if free_gb < settings.min_free_gb:
        raise ServiceError(
            f"{finding} Downloads wait below the {settings.min_free_gb:g} GB of STEREOQC_MIN_FREE_GB. "
            "Make room."
        )
    return finding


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
