"""`stereoqc study encode`: build the test set of a subjective study."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stereoqc.cli import flags
from stereoqc.cli.flags import path_argument, path_option, wrong_usage
from stereoqc.cli.signals import exit_on_signals
from stereoqc.cli.terminal import exit_on_errors, internal_errors, printable, progress_bar, warn
from stereoqc.options import Options
from stereoqc.subjective.design import MANIFEST, PAPER_BITRATES, VIEWS, SetDesign, parse_bitrates, parse_size

if TYPE_CHECKING:
    from stereoqc.subjective.design import SetContents


def encode(
    sources: Annotated[list[Path], path_argument("SOURCE...", "Pristine stereo videos, or folders of them.")],
    out: Annotated[
        Path,
        path_option(
            "DIR", "The set's folder. Finished clips are kept, so a second command resumes or adds to it."
        ),
    ],
    bitrates: Annotated[
        str, typer.Option(metavar="KBPS,...", help="The rates of one view, in kbit/s.")
    ] = ",".join(map(str, PAPER_BITRATES)),
    size: Annotated[
        str | None, typer.Option(metavar="WxH", help="Resize each view to this. The paper has 1836x1056.")
    ] = None,
    depth_threshold: Annotated[
        float | None,
        typer.Option(
            metavar="PERCENT",
            help="A source with a larger depth budget is in group II. By default, the sources' median.",
        ),
    ] = None,
    crf: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            help="Pack the stereo clips at this quality of x264, such as 10, for a player that cannot play "
            "lossless H.264. This adds a small second loss.",
        ),
    ] = None,
    right: Annotated[
        list[Path] | None,
        path_option(
            "FILE", "The right eye's file or folder, where SOURCE holds only the left. Once for each SOURCE."
        ),
    ] = None,
    layout: flags.LayoutFlag = Options.layout,
    projection: flags.ProjectionFlag = Options.projection,
    fov: flags.FovFlag = Options.fov,
    squeeze: flags.SqueezeFlag = Options.squeeze,
    sample: flags.SampleFlag = Options.sample,
    method: flags.MethodFlag = Options.method,
) -> None:
    """Build a test set: each view in H.264 at each bit rate, and every pairing of the two views."""
    options = flags.options_from_flags(layout, projection, squeeze, sample, method, fov)
    if right and len(right) != len(sources):
        raise typer.BadParameter("Give --right once for each SOURCE, in the same order, or not at all.")
    if crf is not None and not 1 <= crf <= 51:
        raise typer.BadParameter(f"--crf is from 1 to 51, not {crf:g}. Leave it out for lossless clips.")
    if depth_threshold is not None and not 0 <= depth_threshold < math.inf:
        raise typer.BadParameter("--depth-threshold is a depth budget in % of the width, such as 3.")
    with wrong_usage():
        view_size = None if size is None else parse_size(size)
        design = SetDesign(parse_bitrates(bitrates), view_size, crf, depth_threshold)
        if right:
            options.check_two_files()

    with exit_on_signals(), exit_on_errors():
        from stereoqc.subjective.set_builder import build_set
        from stereoqc.subjective.set_folder import find_sources

        with internal_errors("Encoding"), progress_bar("Reading the sources") as show:
            contents, made = build_set(
                find_sources(sources, right or [], out), out, options, design, show, warn
            )
    print(*map(printable, _summary(contents, made, out)), sep="\n")


def _summary(contents: "SetContents", made: int, out: Path) -> Iterator[str]:
    from rich.cells import cell_len, set_cell_size

    width = max(cell_len(name) for name in ("source", *(series.source for series in contents.series)))
    yield f"{'source':{width}}  depth budget  group  kbit/s reached (asked)"
    for series in contents.series:
        budget = "-" if series.depth_budget is None else f"{series.depth_budget:.2f} %"
        rates = ", ".join(
            f"{sum(contents.reached(series, kbps)) / 2:.0f} ({kbps})" for kbps in series.bitrates
        )
        group = contents.group(series) or "-"
        yield f"{set_cell_size(series.source, width)}  {budget:>12}  {group:5}  {rates}"
    if contents.threshold is not None:
        yield f"Group II has a depth budget above {contents.threshold:.2f} % of the width."
    kinds = Counter(clip.symmetry for series in contents.series for clip in series.pairings)
    files = [out / file for series in contents.series for file in series.files]
    counts = (
        f"{kinds['symmetric']} symmetric, {kinds['asymmetric']} asymmetric, {kinds['reference']} pristine"
    )
    yield f"{out / MANIFEST}: {kinds.total()} stereo clips ({counts})"
    yield f"{out / VIEWS}: {len(contents.kbps)} clips of one view"
    megabytes = sum(file.stat().st_size for file in files) / 1e6
    yield f"Made {made} clips and kept {len(files) - made}; they take {megabytes:,.1f} MB."
