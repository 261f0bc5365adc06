"""The checks of the servers, the disk and the decoders."""

import shutil
import tempfile

from sqlalchemy import text

from db.embedded.servers import embedded_servers
from db.errors import ServiceError
from db.pauses import read_pause
from worker import services
from worker.settings import Settings
from worker.youtube.formats import GB

DECODERS = {"H.264": "h264", "HEVC": "hevc", "VP9": "vp9", "AV1": "libdav1d"}


def check_database(settings: Settings) -> str:
    with services.open_services(settings) as opened:
        opened.require_tables()
        with opened.engine.connect() as connection:
            version = connection.execute(text("SHOW server_version")).scalar_one().split()[0]
            pause = read_pause(connection)
    kind = "PostgreSQL" if settings.database_url else "The embedded PostgreSQL"
    return f"{kind} {version} answers, and its tables are current." + (f" {pause.message}" if pause else "")


def check_broker(settings: Settings) -> str:
    if settings.broker_url:
        services.check_broker(settings.broker_url)
        return "The broker answers."
    with embedded_servers(settings.home) as servers:
        services.check_broker(servers.ensure_broker())
    return "The embedded broker answers."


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
