import io

import numpy as np
import pytest
from PIL import Image

from ecgexp.evaluation.plots import COLOURS, learning_curves_png, png, roc_figure

TITLE = "cost $x^$ 心电图 <b>\n" + "long " * 100


def colours(png):
    pixels = Image.open(io.BytesIO(png)).convert("RGB").getcolors(1 << 20)
    return {"#{:02x}{:02x}{:02x}".format(*colour) for _, colour in pixels}


@pytest.mark.filterwarnings("error")
def test_pictures_take_any_title_and_draw_only_the_classes_that_occur(predictions_of):
    predictions = predictions_of([0, 0, 1, 1], [0, 0, 1, 0], classes=("$a^$", "S", "V"))
    darkest_blue = "#08306b"
    assert darkest_blue in colours(predictions.target.files(predictions, TITLE)["confusion_matrix.png"])
    assert colours(png(roc_figure(predictions, TITLE))) & set(COLOURS[:3]) == set(COLOURS[:2])


@pytest.mark.filterwarnings("error")
def test_learning_curves_take_uneven_folds_or_a_loss_alone():
    uneven = {
        "loss": [[1, 0.5, 0.4], [0.9]],
        "val_loss": [[1, np.nan, 0.6], [1]],
        "val_macro_f1": [[0.5], []],
    }
    assert set(COLOURS[:2]) <= colours(learning_curves_png(uneven, TITLE, 2))
    assert colours(learning_curves_png({"loss": [[1.0]]}, "", None)) & set(COLOURS[:2]) == {COLOURS[0]}
