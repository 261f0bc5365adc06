"""Whether YouTube still serves stereo to this machine, and if not, whose fault that is."""

import shlex
import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from stereoqc.errors import ServiceError
from stereoqc.settings import Settings
from stereoqc.youtube.errors import Trouble
from stereoqc.youtube.trial import Verdict, try_youtube

REFUSALS = {  # the error itself says what to do
    Trouble.BLOCKED: "Blocked.",
    Trouble.RATE_LIMITED: "Rate limited.",
}
NO_ANSWER = "No usable answer, perhaps for lack of a network or a wrong STEREOQC_PROXY."
CONTAINER_MARKS = (Path("/.dockerenv"), Path("/run/.containerenv"))


def check_youtube(settings: Settings) -> str:
    trial, program = try_youtube(settings), f"yt-dlp {version('yt-dlp')}"
    if offer := trial.offer:
        return f"YouTube serves stereo to {program} as {offer.client}: {offer.format} of {trial.video_id}."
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
