"""What a network minimises. A loss takes the encoded truth and the outputs, as in Keras."""

from functools import partial

import numpy as np

from ecgexp.extensions.parts import ExtensionPoint, Part, target
from ecgexp.models.heads import Head, Tensor
from ecgexp.runtime import load_tensorflow

CROSS_ENTROPY = "cross_entropy"
HUBER = 0.2
LOSS = ExtensionPoint(
    "trainer.loss",
    "loss(y_true, y_pred), written with keras.ops, and return one value for each beat",
    {name: f"{__name__}.{name}" for name in ("focal", "label_smoothing")},
)


def focal(y_true: Tensor, y_pred: Tensor, gamma: float = 2.0) -> Tensor:
    """Cross-entropy that fades for beats which are already right (Lin et al., 2017)."""
    from keras import losses

    return losses.categorical_focal_crossentropy(y_true, y_pred, alpha=1.0, gamma=gamma)


def label_smoothing(y_true: Tensor, y_pred: Tensor, smoothing: float = 0.1) -> Tensor:
    """Cross-entropy against a truth of which the share `smoothing` is spread over all classes."""
    from keras import losses

    return losses.categorical_crossentropy(y_true, y_pred, label_smoothing=smoothing)


def _softmax_cross_entropy(truth: Tensor, logits: Tensor) -> Tensor:
    import tensorflow as tf

    # The sparse form of this loss has no deterministic GPU kernel.
    return tf.nn.softmax_cross_entropy_with_logits(truth, logits)


def _sigmoid_cross_entropy(truth: Tensor, logits: Tensor) -> Tensor:
    import tensorflow as tf

    return tf.nn.sigmoid_cross_entropy_with_logits(truth, logits)


def _absolute_error(truth: Tensor, logits: Tensor) -> Tensor:
    """It is rounded off near zero."""
    from keras import losses

    return losses.huber(truth, logits, delta=HUBER) / HUBER


_PLAIN = {"softmax": _softmax_cross_entropy, "sigmoid": _sigmoid_cross_entropy, "linear": _absolute_error}


def example_losses(loss: Part, head: Head, truth: Tensor, logits: Tensor, positives: Tensor = 1.0) -> Tensor:
    """Return shape (examples,), or one number if the loss takes the mean itself.

    `positives` weighs each label's positives. That would multiply the label's odds by as much, so the loss
    sees shifted logits, and the network's own stay calibrated.
    """
    import tensorflow as tf

    plain = _PLAIN[head.activation] if loss == CROSS_ENTROPY else partial(_of_outputs, loss, head)
    losses = plain(truth, logits + tf.math.log(positives))
    if len(losses.shape) < 2:
        return losses
    return tf.reduce_mean(losses * (1 + (positives - 1) * truth), axis=1)


def _of_outputs(loss: Part, head: Head, truth: Tensor, logits: Tensor) -> Tensor:
    import keras
    import tensorflow as tf

    outputs = keras.activations.get(head.activation)(logits)
    if head.activation == "sigmoid" and target(loss) in LOSS.built_in:
        truth, outputs = (tf.stack([values, 1 - values], axis=-1) for values in (truth, outputs))
    function = LOSS.function(loss)
    with LOSS.blaming(loss):
        # Calling a Keras loss would average over the examples before they are weighed.
        function = function.call if isinstance(function, keras.losses.Loss) else function
        return tf.convert_to_tensor(function(truth, outputs), tf.float32)


def try_loss(loss: Part, head: Head, weighted: bool) -> None:
    """Raise now whatever a user's loss would make training raise."""
    load_tensorflow()
    import tensorflow as tf

    classes, count = head.units, 2 * head.units + 1
    truth = tf.one_hot(np.arange(count) % classes, classes)

    @tf.function(autograph=False)  # type: ignore[untyped-decorator]
    def attempt(logits: Tensor) -> tuple[Tensor, Tensor]:
        with tf.GradientTape() as tape:
            tape.watch(logits)
            losses = example_losses(loss, head, truth, logits)
        return losses, tape.gradient(losses, logits)

    with LOSS.blaming(loss):
        losses, gradient = attempt(np.random.default_rng(0).normal(size=(count, classes)).astype(np.float32))
    # One number for the batch will do, unless each beat has to be weighed.
    LOSS.numbers(loss, losses, (count,) if weighted or len(losses.shape) else ())
    if gradient is None or not np.isfinite(gradient).all():
        raise LOSS.fault(loss, "has no gradient to learn from")
