import numpy as np

from ecgexp.beats.preparation import Inputs
from ecgexp.training.augment import Augmentation
from ecgexp.training.balance import example_weights


def perturbed(beat, **settings):
    batch = Inputs(np.tile(beat.astype(np.float32)[:, None], (300, 1, 1)), np.empty((300, 0), np.float32))
    return Augmentation(**settings).perturb(batch, np.random.default_rng(0)).beat[..., 0]


def test_up_to_six_bursts_of_up_to_six_zeros():
    zeros = perturbed(np.ones(600), zero_bursts=6) == 0
    bursts = (np.diff(zeros.astype(int), prepend=0) == 1).sum(axis=1)
    assert set(bursts) == set(range(7))
    assert 20 < zeros.sum(axis=1).max() <= 36


def test_resampling_keeps_the_whole_window_and_pads_it_with_zeros():
    shrunk = perturbed(np.linspace(1, 2, 600), shrink=0.1)
    lengths = (shrunk > 0).sum(axis=1)
    assert 540 <= lengths.min() < 545 < 595 < lengths.max() <= 600
    np.testing.assert_allclose(shrunk[np.arange(300), lengths - 1], 2, atol=0.003)


def test_class_weights_are_scikit_learns():
    from sklearn.utils.class_weight import compute_class_weight

    labels = np.repeat([0, 1, 2], [90, 9, 1])
    expected = compute_class_weight("balanced", classes=np.arange(3), y=labels)
    np.testing.assert_allclose(example_weights(labels, power=1), expected[labels], rtol=1e-6)
