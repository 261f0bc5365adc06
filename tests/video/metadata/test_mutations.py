"""Mutated metadata gives a result or a clear error, with few reads and little memory."""

import io
import random
import tracemalloc

import numpy as np
import pytest

from stereoqc.video.metadata.declared import MetadataError, guarded
from stereoqc.video.metadata.matroska import read_matroska
from stereoqc.video.metadata.mesh_encoding import decode_meshes
from stereoqc.video.metadata.mp4 import read_mp4
from stereoqc.video.metadata.photos import read_jpeg
from tests.support import inject
from tests.support.inject import box, element
from tests.support.lenses import SQUARE_BOX, fisheye_box

MESH = inject.mesh_payload([SQUARE_BOX], deflate=True)


class CountingFile(io.BytesIO):
    bytes_read = 0

    def read(self, size=-1):
        data = super().read(size)
        self.bytes_read += len(data)
        return data


def movie(projection):
    entry = box("avc1", bytes(78) + inject.st3d(2) + inject.sv3d(projection) + inject.vexu(3, "side", "fish"))
    media = box("mdia", box("minf", box("stbl", box("stsd", bytes(8) + entry))))
    return box("moov", box("trak", box("tkhd", bytes(16)) + media + inject.v1_box(StereoMode="mono")))


def matroska(projection):
    track = element("83", b"\1") + element("e0", inject.stereo_mode(1) + projection)
    return element("18538067", element("1654ae6b", element("ae", track)))


def mutations(data, count):
    chance = random.Random(0)
    for _ in range(count):
        mutated = bytearray(data)
        for _ in range(chance.randint(1, 3)):
            at, length = chance.randrange(len(mutated)), chance.choice([1, 1, 2, 4, 8])
            fill = chance.choice([bytes(length), b"\xff" * length, b"\0\0\0\1", chance.randbytes(length)])
            mutated[at : at + chance.choice([len(fill)] * 6 + [0, 30])] = fill
        yield bytes(mutated[: chance.choice([None] * 9 + [chance.randrange(len(mutated))])])


@pytest.fixture(autouse=True)
def _little_memory():
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 64 * 2**20


@pytest.mark.parametrize(
    ("read", "data"),
    [
        (read_mp4, movie(inject.equi(left=0.25))),
        (read_mp4, movie(box("mshp", MESH))),
        (read_matroska, matroska(inject.projection(1, inject.equi()[8:]))),
        (read_matroska, matroska(inject.projection(3, MESH))),
        (lambda file, _: read_jpeg(file), inject.mpo(inject.vr_jpg(b"\xff\xd8", b"x"), b"\xff\xd8")),
    ],
    ids=["mp4", "mp4 mesh", "matroska", "matroska mesh", "jpeg"],
)
def test_mutated_containers(read, data):
    layouts = set()
    for mutated in mutations(data, 400):
        file = CountingFile(mutated)
        try:
            layouts.add(guarded(read, file, 0).layout)
        except MetadataError as error:
            assert str(error).endswith(".")
        assert file.bytes_read < 20 * len(data)
    assert None in layouts and len(layouts) > 1


@pytest.mark.filterwarnings("error")
def test_mutated_meshes_with_a_right_checksum():
    outcomes = set()
    for mutated in mutations(fisheye_box((0.5, 0.5), 3), 300):
        try:
            mesh, _ = decode_meshes(inject.mesh_payload([mutated]))
            assert not np.isinf(mesh.locate(np.linspace(-1, 1, 9), 0.1)).any()
            outcomes.add("result")
        except MetadataError:
            outcomes.add("error")
    assert outcomes == {"result", "error"}


def test_the_samples_before_the_header_are_not_read():
    file = CountingFile(box("mdat", bytes(2**22)) + movie(inject.equi()))
    assert read_mp4(file, 0).layout == "sbs"
    assert file.bytes_read < 2000
