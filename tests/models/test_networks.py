from pathlib import Path

import numpy as np
import pytest

from ecgexp.errors import EcgexpError
from ecgexp.models.architecture import multiply_adds
from ecgexp.models.heads import Head

MODELS = Path(__file__).parents[2] / "conf/model"


def weighted(network):
    return [layer for layer in network.layers if hasattr(layer, "kernel")]


def test_cnn1d_has_the_parameter_counts_of_the_thesis(recipe_of):
    recipe = recipe_of("model=cnn1d")
    network = recipe.architecture.build((recipe.preparation.window.length, 1), 0, head=Head(7))
    assert [layer.count_params() for layer in weighted(network)] == [
        192,
        10304,
        41088,
        4194816,
        525312,
        7 * 1025,
    ]
    assert multiply_adds(network) == 128 * 5 * (32 + 32 * 64 + 64 * 128) + 8192 * 512 + 512 * 1024 + 1024 * 7


def test_cnn2d_deep_has_24_convolutions_that_widen_block_by_block(recipe_of):
    network = recipe_of("model=cnn2d_deep").architecture.build((200, 200, 1), 0, head=Head(3))
    *convolutions, hidden, _ = weighted(network)
    assert [layer.filters for layer in convolutions] == [32 * (1 + (i + 1) // 4) for i in range(24)]
    assert [layer.strides[0] for layer in convolutions] == [1, 1, 1, 2] * 6
    assert hidden.units == 1024


def test_cnn2d_takes_batch_normalisation_as_a_setting(recipe_of):
    for setting, count in [("false", 0), ("true", 6)]:
        network = recipe_of("model=cnn2d", f"model.batch_norm={setting}").architecture.build(
            (16, 16, 1), 0, Head(4)
        )
        assert sum(type(layer).__name__ == "BatchNormalization" for layer in network.layers) == count


def test_resnet1d_penalises_its_six_main_convolutions(recipe_of):
    network = recipe_of("model=resnet1d", "model.l2=0.5").architecture.build((188, 1), 0, Head(5))
    kernels = [
        layer.kernel.numpy() for layer in weighted(network) if getattr(layer, "kernel_size", None) == (3,)
    ]
    assert len(kernels) == 6
    assert float(sum(network.losses)) == pytest.approx(
        0.5 * sum((kernel**2).sum() for kernel in kernels), rel=1e-4
    )


@pytest.mark.parametrize(
    "model", sorted(path.stem for path in MODELS.glob("*.yaml") if "builder: ecgexp" in path.read_text())
)
def test_every_model_takes_its_shortest_input(recipe_of, model):
    context = {"timing_net": "timing", "median_net": "median_beat"}.get(model, "rhythm")
    data = ["dataset=simulated_records"] if model == "median_net" else []
    architecture = recipe_of(f"model={model}", f"model.context=[{context}]", *data).architecture
    steps = (3,) if architecture.rendering.input == "sequence" else ()
    shape = (*steps, *[architecture.min_length] * (2 if architecture.rendering.draws else 1), 1)
    network = architecture.build(shape, features=40, head=Head(3))
    answer = network({"beat": np.ones((2, *shape), "f4"), "context": np.ones((2, *steps, 40), "f4")})
    np.testing.assert_allclose(np.sum(answer, axis=1), 1, atol=1e-5)


def test_a_setting_that_the_builder_lacks_is_named(recipe_of):
    with pytest.raises(EcgexpError, match=r"model=cnn1d cannot be built.*depth"):
        recipe_of("+model.depth=3").architecture.build((128, 1), 0, Head(2))
