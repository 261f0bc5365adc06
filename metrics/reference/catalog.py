"""The full-reference metrics by name. Light enough for `--help` to import."""

from collections.abc import Iterable
from enum import StrEnum


class Quality(StrEnum):
    PSNR = "psnr"
    JOINT_PSNR = "joint_psnr"
    WS_PSNR = "ws_psnr"
    SSIM = "ssim"
    MS_SSIM = "ms_ssim"
    FSIM = "fsim"
    VMAF = "vmaf"
    CYCLOPEAN = "cyclopean_ms_ssim"


EYES = ("left", "right")
# These have one value for both views.
OF_THE_PAIR = (Quality.JOINT_PSNR, Quality.CYCLOPEAN)

# A label for people, and how many decimals they are shown.
SHOWN = {
    Quality.PSNR: ("PSNR (dB)", 2),
    Quality.JOINT_PSNR: ("Joint PSNR (dB)", 2),
    Quality.WS_PSNR: ("WS-PSNR (dB)", 2),
    Quality.SSIM: ("SSIM", 4),
    Quality.MS_SSIM: ("MS-SSIM", 4),
    Quality.FSIM: ("FSIM", 4),
    Quality.VMAF: ("VMAF", 2),
    Quality.CYCLOPEAN: ("Cyclopean MS-SSIM", 4),
}


def parse_qualities(names: str | Iterable[str] | None) -> tuple[Quality, ...]:
    """In the catalogue's order; all of them for None. Each name may be a list with commas."""
    if names is None:
        return tuple(Quality)
    text = names if isinstance(names, str) else ",".join(names)
    wanted = set(text.lower().replace("-", "_").replace(",", " ").split())
    if unknown := sorted(wanted - set(Quality)):
        raise ValueError(f"There is no metric {unknown[0]}. Choose from {', '.join(Quality)}.")
    if not wanted:
        raise ValueError(f"Name at least one metric of {', '.join(Quality)}.")
    return tuple(quality for quality in Quality if quality in wanted)
