"""Which of yt-dlp's options a user may set."""

from typing import Any

# A list of what is allowed, because yt-dlp has dozens of ways to convert a file or pick another format,
# and gains more with each release. These only change how YouTube is reached.
ALLOWED = frozenset(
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


def check(options: dict[str, Any]) -> dict[str, Any]:
    if refused := sorted(options.keys() - ALLOWED):
        raise ValueError(
            f"Leave out {', '.join(refused)}: stereoqc picks the stereo format itself and keeps the file as "
            f"it is served. The options allowed are {', '.join(sorted(ALLOWED))}"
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
