"""Two clips become a comparison. The command, the Python interface and a manifest all come through here."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import fmean
from typing import Any

from stereoqc.analysis.steps import OnProgress, OnStage, analyze_file
from stereoqc.comparison.measuring import Totals, measure, why_no_vmaf
from stereoqc.comparison.pairing import FramePairing, moments
from stereoqc.comparison.request import Clip, Request
from stereoqc.comparison.scoring import Memory, Scorer
from stereoqc.comparison.sides import (
    Coding,
    Side,
    about_file,
    bits_of,
    coding_of,
    open_distorted,
    open_reference,
)
from stereoqc.cores import usable_cores
from stereoqc.errors import CompareError
from stereoqc.metrics.record import Values
from stereoqc.metrics.reference.catalog import EYES, OF_THE_PAIR, Quality
from stereoqc.metrics.reference.psnr import MAX_PSNR
from stereoqc.metrics.reference.ssim import SCALE_WEIGHTS, WINDOW, scales_within
from stereoqc.metrics.views import Size
from stereoqc.notes import Note, texts
from stereoqc.options import EQUIRECTANGULAR, Layout, Options, Projection, Sampling, Squeeze
from stereoqc.result import Status
from stereoqc.video.format import StereoFormat, is_packed

DECIMALS = 6  # float32 gives no more


@dataclass(frozen=True)
class Comparison:
    reference: str
    distorted: str
    layout: str  # the reference's
    distorted_layout: str
    projection: str | None
    width: int  # of a view
    height: int
    bit_depth: int
    frames: int
    samples: int  # the frames that were measured
    warnings: list[str]
    metrics: dict[str, Values]  # by name: left, right and mean
    no_reference: Values | None  # what `analyze` finds in the distorted clip, if that was asked for
    notes: list[Note] = field(default_factory=list)  # the `warnings`, each with its code

    def to_json(self) -> dict[str, Any]:
        """The object that `compare --json` prints."""
        return vars(self) | {"notes": [note.to_json() for note in self.notes]}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Comparison":
        comparison = cls(**saved)
        return replace(comparison, notes=[Note(it["code"], text=it["text"]) for it in saved.get("notes", ())])


def compare_clips(
    reference: Clip,
    distorted: Clip,
    request: Request,
    *,
    threads: int | None = None,
    on_progress: OnStage = lambda *_: None,
    memory: Memory | None = None,
) -> Comparison:
    """Raises CompareError. One `memory` for several calls spares the views that they have in common."""
    threads, sampling = threads or usable_cores(), request.options.sample
    pristine, stereo_format = open_reference(reference, request)
    damaged, guesses = open_distorted(distorted, request, pristine)
    pairing = FramePairing(pristine, damaged, request.frames, threads)
    size = pristine.view_sizes(pristine.first)[0]
    if min(size) < WINDOW:
        raise CompareError(f"{reference.path}: Its views of {size[0]}x{size[1]} are too small to compare.")
    coding, cautions = _shared_coding(pristine, damaged)
    wanted = [
        quality
        for quality in request.qualities
        if quality != Quality.WS_PSNR or stereo_format.projection in EQUIRECTANGULAR
    ]
    if not wanted:
        raise CompareError(f"{reference.path}: WS-PSNR is only for stereo in an equirectangular projection.")
    scorer = Scorer(wanted, stereo_format, pristine.frame_size, size, coding.peak, memory)
    left_out = _left_out(wanted, pristine.layout, size, scorer)
    possible = [quality for quality in wanted if quality not in left_out]

    pairs = pairing.pairs(lambda count: on_progress("Comparing", count, pairing.expected))
    with closing(pairs):
        chosen, sampled = moments(pairs, sampling), sampling != Sampling.ALL
        totals = measure(chosen, (pristine, damaged), coding, scorer, possible, sampled, threads)

    notes = [
        *(about_file(reference.path, note) for note in stereo_format.warnings),
        *guesses,
        *cautions,
        *pairing.warnings,
        *filter(None, left_out.values()),
        *_about_scores(possible, totals, size, scorer.seen_size),
    ]
    analysis = None
    if request.no_reference:
        analysis, problem = analyze_distorted(
            pristine, damaged, stereo_format, request.options, threads, partial(on_progress, "Analysing")
        )
        notes += problem
    return Comparison(
        str(reference.path),
        str(distorted.path),
        pristine.layout,
        damaged.layout,
        None if pristine.layout == Layout.MONO else stereo_format.projection,
        *size,
        coding.bits,
        pairing.count,
        totals.frames,
        list(texts(notes)),
        {quality.value: _values(quality, totals, quality in possible) for quality in wanted},
        analysis,
        notes,
    )


def _shared_coding(reference: Side, distorted: Side) -> tuple[Coding, list[Note]]:
    """The finer of the bit depths, and the range and matrix by which an RGB clip is converted."""
    frames = reference.first, distorted.first
    pictures = [picture for frame in frames for picture in (frame.picture, frame.second) if picture]
    codings, depths = list(filter(None, map(coding_of, pictures))), sorted(set(map(bits_of, pictures)))
    warnings = []
    if len(depths) > 1:
        warnings.append(Note("bit_depths_differ", least=depths[0], most=depths[-1]))
    if len({coding.full_range for coding in codings}) > 1:
        warnings.append(Note("ranges_differ"))
    return replace(codings[0] if codings else Coding(), bits=depths[-1]), warnings


def _left_out(
    wanted: list[Quality], layout: Layout, size: Size, scorer: Scorer
) -> dict[Quality, Note | None]:
    """What cannot be measured, with the reason where it needs telling."""
    reasons: dict[Quality, Note | None] = {}
    if Quality.VMAF in wanted and (reason := why_no_vmaf(size)):
        reasons[Quality.VMAF] = reason
    if layout == Layout.MONO:
        reasons |= dict.fromkeys(OF_THE_PAIR)
    elif Quality.CYCLOPEAN in wanted and (reason := scorer.why_no_cyclopean()):
        reasons[Quality.CYCLOPEAN] = reason
    return reasons


def _about_scores(measured: list[Quality], totals: Totals, size: Size, seen_size: Size) -> Iterator[Note]:
    for quality, (width, height) in ((Quality.MS_SSIM, size), (Quality.CYCLOPEAN, seen_size)):
        if quality in measured and (scales := scales_within(min(width, height))) < len(SCALE_WEIGHTS):
            yield Note("too_few_scales", width=width, height=height, scales=scales, quality=quality)
    partly = [count for count in totals.identical.values() if 0 < count < totals.frames]
    if partly and Quality.PSNR in measured:
        yield Note("psnr_capped_in_frames", count=max(partly), frames=totals.frames, cap=MAX_PSNR)
    elif Quality.PSNR in measured and len(set(totals.identical.values())) > 1:
        yield Note("psnr_capped_in_one_view", cap=MAX_PSNR, joint=Quality.JOINT_PSNR)


def _values(quality: Quality, totals: Totals, measured: bool) -> Values:
    eyes = range(1 if quality in OF_THE_PAIR else len(totals.identical))
    means = [totals.mean(quality, eye) for eye in eyes] if measured else []
    values: Values = {} if quality in OF_THE_PAIR else dict.fromkeys(EYES)
    if len(means) == len(EYES):
        values = {eye: round(mean, DECIMALS) for eye, mean in zip(EYES, means, strict=True)}
    return values | {"mean": round(fmean(means), DECIMALS) if means else None}


def analyze_distorted(
    reference: Side,
    distorted: Side,
    stereo_format: StereoFormat,
    asked: Options,
    threads: int,
    on_progress: OnProgress,
) -> tuple[Values | None, list[Note]]:
    """The values that `analyze` gives for the whole clip, or a warning that says why there are none."""
    if distorted.layout == Layout.MONO:
        return None, [Note("no_analysis_of_2d")]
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
        why = Note("needs_own_mesh") if needs_mesh else result.message
        return None, [Note("analysis_left_out", path=distorted.clip.path, why=why)]
    return result.metrics, []
