"""The jobs that make one source's clips. A recipe holds the checksums of what its clip is made from."""

from dataclasses import dataclass
from functools import partial

from stereoqc.options import Layout
from stereoqc.subjective.encoding.clips import read_clip, read_packed, stereo_encoder, view_encoder
from stereoqc.subjective.encoding.folder import SetFolder, recipe_of
from stereoqc.subjective.encoding.jobs import Job
from stereoqc.subjective.encoding.source import Source
from stereoqc.subjective.manifest import Pairing, Series, View
from stereoqc.video.writing.packing import packed_format


@dataclass(frozen=True)
class Recipes:
    """Each method gives what is still to do, and is exact once that of the method above it is done."""

    folder: SetFolder
    source: Source
    series: Series
    crf: float | None

    def pristine_views(self) -> list[Job]:
        return self._to_do([self._view(view) for view in self.series.views if not view.kbps])

    def compressed_views(self) -> list[Job]:
        return self._to_do([self._view(view) for view in self.series.views if view.kbps])

    def stereo_clips(self) -> list[Job]:
        return self._to_do([self._stereo(clip) for clip in self.series.pairings])

    def _to_do(self, jobs: list[Job]) -> list[Job]:
        return [job for job in jobs if not self.folder.holds(job.file, job.recipe)]

    def _view(self, view: View) -> Job:
        encoder = view_encoder(view.kbps)
        if view.kbps is None:
            frames, origin = partial(self.source.frames, view.eye), None
        else:
            pristine = View(view.source, view.eye).file
            frames, origin = partial(read_clip, self.folder.path / pristine), self.folder.checksum(pristine)
        recipe = recipe_of(self.source.recipe, origin, encoder)
        return Job(view.file, recipe, self.source.views[view.eye], encoder, frames, self.source.duration_s)

    def _stereo(self, clip: Pairing) -> Job:
        encoder, left, right = stereo_encoder(self.crf), clip.left.file, clip.right.file
        stacked = packed_format(self.source.stereo_format).layout == Layout.TB
        frames = partial(read_packed, self.folder.path / left, self.folder.path / right, stacked)
        recipe = recipe_of(self.source.recipe, *map(self.folder.checksum, (left, right)), encoder)
        return Job(clip.file, recipe, self.source.stereo, encoder, frames, self.source.duration_s)
