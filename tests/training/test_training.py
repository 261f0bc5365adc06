from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import onnxruntime
import pytest

torch = pytest.importorskip("torch", reason="run `make install-training`")

from stereoqc.metrics.neural.models import WEIGHTS  # noqa: E402
from tests.support.pairs import rendered  # noqa: E402
from training.__main__ import RECIPES, main  # noqa: E402
from training.export import export  # noqa: E402
from training.loop import CUTS, PATIENCE, Schedule, make_batch, train  # noqa: E402
from training.scenes import Scene, gather_scenes, read_folder  # noqa: E402
from training.takes import make_takes  # noqa: E402

torch.set_num_threads(1)

every_network = pytest.mark.parametrize("name", RECIPES)
SHORT = Schedule(round_steps=2, validation_batches=1, max_rounds=2)


@cache
def takes_of(name):
    scenes = [Scene("", *rendered("flat", seed), False, "render") for seed in (0, 1)]
    return make_takes(scenes, 3, RECIPES[name].take, np.random.default_rng(0))


def trained(name, checkpoint, schedule=SHORT, **changes):
    return train(
        replace(RECIPES[name], batch=4, **changes), takes_of(name), takes_of(name), schedule, checkpoint
    )


def write_pair(folder, seed=0):
    folder.mkdir(parents=True)
    for eye, view in zip(("left", "right"), rendered("flat", seed), strict=True):
        cv2.imwrite(str(folder / f"{eye}.png"), view[..., ::-1])


@every_network
def test_the_loss_falls_on_examples_that_were_not_trained_on(name, tmp_path):
    recipe = RECIPES[name]
    batch = make_batch(replace(recipe, batch=16), takes_of(name), [99])
    torch.manual_seed(0)
    before = recipe.loss(recipe.network(), *batch).item()
    steps = 200 if name == "swaps" else 60  # its cue is faint, and the first steps only raise the loss
    network = trained(name, tmp_path / "run.pt", replace(SHORT, round_steps=steps, max_rounds=1))
    assert recipe.loss(network, *batch).item() < 0.9 * before


@pytest.mark.slow
@every_network
def test_the_exported_network_agrees_with_torch_at_any_size(name, tmp_path):
    recipe = RECIPES[name]
    torch.manual_seed(0)
    network = recipe.network()
    for parameter in network.parameters():  # residual blocks start at zero, and would go unchecked
        parameter.data += 0.05 * torch.randn_like(parameter)
    export(recipe, network, tmp_path / "network.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "network.onnx")

    inputs = make_batch(replace(recipe, batch=3), takes_of(name), [1])[: len(recipe.input_shapes)]
    if recipe.any_size:
        inputs = [torch.cat([part, part], dim=3)[:, :, : part.shape[2] * 5 // 8] for part in inputs]
    feed = {wanted.name: part.numpy() for wanted, part in zip(session.get_inputs(), inputs, strict=True)}
    expected = network(*inputs).detach().numpy()
    assert np.abs(expected).max() > 0.01
    np.testing.assert_allclose(session.run(None, feed)[0], expected, atol=1e-3 * np.abs(expected).max())
    assert b".py" not in (tmp_path / "network.onnx").read_bytes()


@every_network
def test_a_resumed_run_ends_exactly_like_an_unbroken_one(name, tmp_path):
    trained(name, tmp_path / "unbroken.pt")
    trained(name, tmp_path / "resumed.pt", replace(SHORT, max_rounds=1))
    halfway = torch.load(tmp_path / "resumed.pt")["network"]
    trained(name, tmp_path / "resumed.pt")
    unbroken, resumed = (torch.load(tmp_path / f"{run}.pt")["network"] for run in ("unbroken", "resumed"))
    assert all(torch.equal(unbroken[key], resumed[key]) for key in unbroken)
    assert not all(torch.equal(unbroken[key], halfway[key]) for key in unbroken)


def test_training_ends_once_the_validation_loss_stops_falling(tmp_path):
    trained("swaps", tmp_path / "run.pt", replace(SHORT, round_steps=1, max_rounds=None), learning_rate=0)
    assert torch.load(tmp_path / "run.pt")["progress"]["rounds"] == 1 + CUTS * PATIENCE


def test_a_folder_gives_its_pairs_and_stereo_files_and_names_what_it_leaves_out(tmp_path, caplog):
    write_pair(tmp_path / "garden1")
    cv2.imwrite(str(tmp_path / "garden1/disp.png"), np.zeros((9, 9), np.uint8))
    cv2.imwrite(str(tmp_path / "room_sbs.png"), np.hstack(rendered("flat", 1)))
    (tmp_path / "notes.txt").write_text("no picture")
    garden, room = read_folder(tmp_path)
    assert (garden.group, room.group) == ("garden", "room_sbs")
    assert np.abs(garden.right.astype(int) - rendered("flat", 0)[1]).mean() < 2
    assert "notes.txt" in caplog.text
    assert "disp.png" not in caplog.text


@pytest.mark.slow
def test_variants_of_one_scene_stay_on_one_side_of_the_split(tmp_path):
    for name in ("a1", "a2", "b1", "b2", "c1", "c2", "d1", "d2"):
        write_pair(tmp_path / name)
    training, validation = ({s.group for s in part} - {""} for part in gather_scenes([tmp_path], 1, 0))
    assert (len(training), len(validation), training & validation) == (3, 1, set())


@pytest.mark.slow
def test_the_command_writes_weights_and_will_not_resume_on_other_material(tmp_path):
    write_pair(tmp_path / "pairs/garden")
    words = ["swaps", "--out", str(tmp_path / "run"), "--renders", "1", "--takes", "4"]
    words += ["--rounds", "1", "--round-steps", "2"]
    main([*words, "--pairs", str(tmp_path / "pairs")])
    written = {path.name for path in (tmp_path / "run/weights").iterdir()}
    assert written == {path.name for path in WEIGHTS.glob("swaps.*")}
    with pytest.raises(SystemExit, match="other pairs or settings"):
        main(words)


@pytest.mark.parametrize("words", [["colour"], ["--pairs", "missing"], ["--rounds", "0"]])
def test_wrong_usage_is_named(words, capsys):
    with pytest.raises(SystemExit) as stop:
        main(words)
    assert stop.value.code == 2
    assert words[-1] in capsys.readouterr().err.splitlines()[-1]
