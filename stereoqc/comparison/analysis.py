"""The no-reference metrics of a distorted clip, read in the format that its reference has."""

from dataclasses import replace

from stereoqc.analysis.steps import OnProgress, analyze_file
from stereoqc.comparison.sides import Side
from stereoqc.metrics.record import Values
from stereoqc.options import Layout, Options, Projection, Sampling, Squeeze
from stereoqc.result import Status
from stereoqc.video.detection.packing import is_packed
from stereoqc.video.format import StereoFormat


def analyze_distorted(
    reference: Side,
    distorted: Side,
    stereo_format: StereoFormat,
    asked: Options,
    threads: int,
    on_progress: OnProgress,
) -> tuple[Values | None, list[str]]:
    """The values that `analyze` gives for the whole clip, or a warning that says why there are none."""
    if distorted.layout == Layout.MONO:
        return None, ["A 2D clip has no no-reference metrics."]
    options = Options(
        Layout.AUTO if distorted.clip.right else distorted.layout,
        stereo_format.projection,
        stereo_format.squeeze if is_packed(distorted.layout) else Squeeze.AUTO,
        # Under `all`, `analyze` looks at smaller pictures, on which coding faults hardly show.
        Sampling.SHOTS if asked.sample == Sampling.ALL else asked.sample,
        asked.method,
        stereo_format.fov,
    )
    known = None
    if (distorted.layout, distorted.frame_size) == (reference.layout, reference.frame_size):
        known = replace(stereo_format, turns=distorted.turns)
    result = analyze_file(
        distorted.clip.path,
        options,
        right=distorted.clip.right,
        threads=threads,
        on_progress=on_progress,
        known=known,
    )
    if result.status != Status.DONE:
        needs_mesh = not known and options.projection == Projection.MESH
        why = (
            "It is packed unlike the reference, so it needs a mesh of its own."
            if needs_mesh
            else result.message
        )
        return None, [f"The no-reference metrics were left out: {distorted.clip.path}: {why}"]
    return result.metrics, []
