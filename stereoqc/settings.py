"""The STEREOQC_* environment variables."""

import json
import logging
import os
import re
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import platformdirs
from pydantic import Field, ValidationError, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from stereoqc.errors import ServiceError

log = logging.getLogger(__name__)

PREFIX = "STEREOQC_"
# The only clients of yt-dlp's that need no PO token, no login and no JavaScript. The second has H.264 alone.
PLAYER_CLIENTS = ("visionos", "ios_producer")

Seconds = Annotated[float, Field(gt=0, le=1e6)]

_COOKIE_LINE = re.compile(
    r"\s*|#.*|(\.[^\t]+\tTRUE|[^.\t][^\t]*\tFALSE)\t[^\t]*\t[^\t]*\t(\d+(\.\d+)?)?\t[^\t]*\t[^\t]*"
)


@dataclass(frozen=True)
class RetryPolicy:
    first_delay_s: float
    max_attempts: int

    def delay_after(self, attempt: int) -> float:
        return self.first_delay_s * 2 ** min(attempt - 1, 6)

    def gives_up_after(self, attempt: int) -> bool:
        return attempt >= self.max_attempts


def default_home() -> Path:
    # PostgreSQL then runs as another account, which has no business in root's home.
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        return Path("/var/lib/stereoqc")
    return platformdirs.user_data_path("stereoqc")


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    home: Path = Field(default_factory=default_home)
    database_url: str | None = Field(default=None, repr=False)
    broker_url: str | None = Field(default=None, repr=False)
    lease_seconds: Seconds = 90
    retry_seconds: float = Field(default=60, ge=0, le=1e6)
    stall_seconds: Seconds = 300
    max_attempts: int = Field(default=3, ge=1)

    min_height: int = Field(default=720, ge=0)
    max_height: int = Field(default=2160, ge=1)
    request_interval: float = Field(default=12, ge=0, le=1e6)
    player_clients: Annotated[tuple[str, ...], NoDecode] = Field(default=PLAYER_CLIENTS, min_length=1)
    proxy: str | None = Field(default=None, repr=False)
    cookies: Path | None = Field(default=None, repr=False)
    ytdlp_options: Annotated[dict[str, Any], NoDecode] = Field(default_factory=dict, repr=False)
    keep_downloads: bool = False
    max_download_gb: float = Field(default=8, gt=0, le=1e6)
    min_download_rate: float = Field(default=50, ge=0, le=1e9)  # kB/s
    min_free_gb: float = Field(default=2, ge=0, le=1e9)

    @field_validator("home")
    @classmethod
    def _absolute(cls, home: Path) -> Path:
        return home.expanduser().resolve()

    @field_validator("max_height")
    @classmethod
    def _not_below_min_height(cls, height: int, info: ValidationInfo) -> int:
        if height < (lowest := info.data.get("min_height", 0)):
            raise ValueError(f"It must be at least STEREOQC_MIN_HEIGHT, which is {lowest}")
        return height

    @field_validator("player_clients", mode="before")
    @classmethod
    def _client_names(cls, names: object) -> object:
        return re.findall(r"[\w-]+", names.lower()) if isinstance(names, str) else names

    @field_validator("proxy")
    @classmethod
    def _proxy_url(cls, url: str | None) -> str | None:
        if url and not re.fullmatch(r"(https?|socks4a?|socks5h?)://[^\s/?#]+/?", url):
            raise ValueError("Give http://user:password@host:port or socks5://..., percent-encoded")
        return url

    @field_validator("cookies")
    @classmethod
    def _cookie_file(cls, path: Path | None) -> Path | None:
        if path is None:
            return None
        try:
            heading, *lines = path.expanduser().read_text("utf-8", errors="replace").split("\n")
        except OSError as error:
            raise ValueError(f"It must name a readable cookies.txt file ({error.strerror})") from None
        if "HTTP Cookie File" not in heading:
            raise ValueError('The file must be in Netscape format, starting "# Netscape HTTP Cookie File"')
        for number, line in enumerate(lines, 2):  # yt-dlp would print a malformed line, cookie and all
            if not _COOKIE_LINE.fullmatch(line.removeprefix("#HttpOnly_")):
                raise ValueError(
                    f"Line {number} is not a cookie of seven fields between tabs. Export it again"
                )
        return path.expanduser().resolve()

    @field_validator("ytdlp_options", mode="before")
    @classmethod
    def _allowed_options(cls, given: object) -> dict[str, Any]:
        try:
            options = json.loads(given) if isinstance(given, str) else given
        except ValueError:
            options = None
        if not isinstance(options, dict):
            raise ValueError('Give a JSON object, such as {"ratelimit": 5000000}')
        return _checked_ytdlp_options(options)

    @property
    def retry_policy(self) -> RetryPolicy:
        return RetryPolicy(self.retry_seconds, self.max_attempts)


def load_settings() -> Settings:
    for name in os.environ:
        if name.upper().startswith(PREFIX):
            _warn_if_unknown(name)
    try:
        return Settings()
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        value = f"={fault['input']}" if Settings.model_fields[name].repr else ""  # the others hold secrets
        advice = fault["msg"].removeprefix("Value error, ")
        raise ServiceError(f"STEREOQC_{name.upper()}{value} is not valid. {advice}.") from None


@cache
def _warn_if_unknown(variable: str) -> None:
    name = variable.upper().removeprefix(PREFIX).lower()
    if name not in Settings.model_fields and not name.startswith("test_"):
        (nearest,) = get_close_matches(name, Settings.model_fields, 1, cutoff=0)
        log.warning(
            "Warning: %s is not a setting, and is ignored. The nearest is %s.",
            ascii(variable)[1:-1],
            PREFIX + nearest.upper(),
        )


# A list of what is allowed, because yt-dlp has dozens of ways to convert a file or pick another format,
# and gains more with each release. These only change how YouTube is reached.
YTDLP_OPTIONS = frozenset(
    {
        *("extractor_args", "js_runtimes", "remote_components", "cachedir", "cookiesfrombrowser"),
        *("http_headers", "source_address", "socket_timeout", "geo_bypass", "geo_bypass_country"),
        *("geo_bypass_ip_block", "geo_verification_proxy", "nocheckcertificate", "legacyserverconnect"),
        *("client_certificate", "client_certificate_key", "client_certificate_password", "compat_opts"),
        *("retries", "extractor_retries", "file_access_retries", "ratelimit", "throttledratelimit"),
        *("buffersize", "http_chunk_size", "sleep_interval", "max_sleep_interval", "sleep_interval_requests"),
    }
)
_NUMBER_ENDINGS = ("timeout", "retries", "ratelimit", "size", "interval", "interval_requests")


def _checked_ytdlp_options(options: dict[str, Any]) -> dict[str, Any]:
    if refused := sorted(options.keys() - YTDLP_OPTIONS):
        raise ValueError(
            f"Leave out {', '.join(refused)}: stereoqc picks the stereo format itself and keeps the file as "
            f"it is served. The options allowed are {', '.join(sorted(YTDLP_OPTIONS))}"
        )
    for name, value in options.items():
        if name.endswith(_NUMBER_ENDINGS) and not (isinstance(value, int | float) and value >= 0):
            raise ValueError(f"{name} must be a number, 0 or more")
    if options.get("compat_opts", []) not in ([], ["no-certifi"]):
        raise ValueError('compat_opts can only be ["no-certifi"]')
    extractors = options.get("extractor_args", {})
    if not isinstance(extractors, dict) or not all(map(_are_arguments, extractors.values())):
        raise ValueError('extractor_args must look like {"youtube": {"NAME": ["VALUE"]}}')
    if "player_client" in extractors.get("youtube", {}):
        raise ValueError("Name the player clients in STEREOQC_PLAYER_CLIENTS")
    return options


def _are_arguments(arguments: object) -> bool:
    return isinstance(arguments, dict) and all(
        isinstance(values, list) and all(isinstance(value, str) for value in values)
        for values in arguments.values()
    )
