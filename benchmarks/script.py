"""The study that one would write by hand: wfdb, Matplotlib, keras.fit, Optuna and MLflow.

It imports nothing from ecgexp, and avoids the usual waste: beats and images are made once, one figure is
reused for drawing, and metrics are logged together. `speed.py` runs it beside the same study in ecgexp,
and hands it the same folds, so that the two scores differ by the training alone.
"""

import argparse
import json
import os
from pathlib import Path

os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")

import keras
import matplotlib.pyplot as plt
import mlflow
import numpy as np
import optuna
import wfdb
from keras import layers
from scipy.signal import butter, sosfiltfilt
from sklearn.metrics import ConfusionMatrixDisplay, accuracy_score, f1_score
from sklearn.model_selection import PredefinedSplit

SYMBOLS = "NLRA"
BEFORE, AFTER = 63, 64


def load_beats(folder, cap):
    highpass = butter(2, 0.5, "highpass", fs=360, output="sos")
    windows, labels = [], []
    for name in (folder / "RECORDS").read_text().split():
        record, marks = wfdb.rdrecord(folder / name), wfdb.rdann(str(folder / name), "atr")
        lead = record.sig_name.index("MLII") if "MLII" in record.sig_name else 0
        signal = np.pad(sosfiltfilt(highpass, record.p_signal[:, lead]), (BEFORE, AFTER), mode="edge")
        wanted = np.isin(marks.symbol, list(SYMBOLS))
        windows.append(signal[marks.sample[wanted, None] + np.arange(BEFORE + 1 + AFTER)].astype("float32"))
        labels += [SYMBOLS.index(symbol) for symbol in np.array(marks.symbol)[wanted]]
    x, y = np.concatenate(windows), np.array(labels)
    rng = np.random.default_rng(0)
    keep = np.concatenate([rng.permutation(np.flatnonzero(y == k))[:cap] for k in range(len(SYMBOLS))])
    keep.sort()
    x = x[keep]
    return ((x - x.mean(1, keepdims=True)) / x.std(1, keepdims=True))[..., None], y[keep]


def draw(windows):
    plt.switch_backend("agg")
    figure = plt.figure(figsize=(2, 2), dpi=100)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.axis("off")
    (line,) = axes.plot(windows[0], color="black")
    images = np.empty((len(windows), 200, 200, 1), "uint8")
    for image, window in zip(images, windows, strict=True):
        line.set_ydata(window)
        axes.set_ylim(window.min(), window.max())
        figure.canvas.draw()
        image[:] = 255 - np.asarray(figure.canvas.buffer_rgba())[..., :1]
    plt.close(figure)
    return images


def cnn1d(x, dropout):
    for filters in (32, 64, 128):
        x = layers.Conv1D(filters, 5, padding="same", activation="relu")(x)
    x = layers.Flatten()(layers.Dropout(dropout)(layers.MaxPooling1D(5, 2, padding="same")(x)))
    return layers.Dense(1024, activation="relu")(layers.Dense(512, activation="relu")(x))


def resnet1d(x, dropout):
    for _ in range(3):
        shortcut = layers.Conv1D(32, 1)(x)
        for _ in range(2):
            penalty = keras.regularizers.L2(1e-3)
            x = layers.Conv1D(32, 3, padding="same", activation="relu", kernel_regularizer=penalty)(x)
            x = layers.BatchNormalization(momentum=0.9)(x)
        x = layers.MaxPooling1D(5, 2)(layers.BatchNormalization(momentum=0.9)(layers.ReLU()(x + shortcut)))
    return layers.Dense(32, activation="relu")(layers.Dense(32, activation="relu")(layers.Flatten()(x)))


def cnn2d(x, dropout):
    x = layers.Rescaling(1 / 255)(x)
    for _ in range(3):
        for _ in range(2):
            x = layers.Conv2D(16, 3, padding="same", activation="relu")(x)
        x = layers.AveragePooling2D(2)(x)
    x = layers.Flatten()(x)
    for _ in range(2):
        x = layers.Dropout(0.3)(layers.Dense(512, activation="relu")(x))
    return x


def train(options, params, x, y, validation=None):
    keras.backend.clear_session()
    keras.utils.set_random_seed(options.seed)
    beat = keras.Input(x.shape[1:])
    hidden = globals()[options.model](beat, params.get("dropout", 0.5))
    model = keras.Model(beat, layers.Dense(len(SYMBOLS), activation="softmax")(hidden))
    model.compile(keras.optimizers.Adam(params["lr"]), "sparse_categorical_crossentropy")
    history = model.fit(x, y, batch_size=64, epochs=options.epochs, validation_data=validation, verbose=0)
    return model, history.history


def log_scores(part, truth, predicted):
    f1 = f1_score(truth, predicted, average="macro")
    mlflow.log_metrics({f"{part}/macro_f1": f1, f"{part}/accuracy": accuracy_score(truth, predicted)})
    figure = ConfusionMatrixDisplay.from_predictions(truth, predicted, display_labels=list(SYMBOLS)).figure_
    mlflow.log_figure(figure, "confusion_matrix.png")
    plt.close(figure)
    return f1


def study(options):
    x, y = load_beats(options.data, options.cap)
    x = draw(x[..., 0]) if options.model == "cnn2d" else x
    labels, fold_of = np.load(options.split)
    assert np.array_equal(labels, y), "The split is of other beats."
    test = fold_of < 0
    x, x_test, y, y_test, folds = x[~test], x[test], y[~test], y[test], PredefinedSplit(fold_of[~test])
    mlflow.set_tracking_uri("sqlite:///mlflow.db")
    mlflow.set_experiment("script")

    def objective(trial):
        if options.lr:
            trial.suggest_categorical("lr", options.lr)
        else:
            trial.suggest_float("lr", 1e-5, 1e-2, log=True)
            trial.suggest_float("dropout", 0.1, 0.7)
        predicted = np.empty_like(y)
        with mlflow.start_run():
            mlflow.log_params(trial.params)
            for fold, (learn, held) in enumerate(folds.split()):
                model, history = train(options, trial.params, x[learn], y[learn], (x[held], y[held]))
                for epoch in range(options.epochs):
                    mlflow.log_metrics({f"fold{fold}/{k}": v[epoch] for k, v in history.items()}, step=epoch)
                predicted[held] = model.predict(x[held], batch_size=64, verbose=0).argmax(1)
            return log_scores("cv", y, predicted)

    samplers = optuna.samplers
    sampler = (
        samplers.GridSampler({"lr": options.lr}) if options.lr else samplers.TPESampler(seed=options.seed)
    )
    search = optuna.create_study(direction="maximize", sampler=sampler, storage="sqlite:///optuna.db")
    search.optimize(objective, n_trials=len(options.lr) or options.trials)
    with mlflow.start_run():
        model, _ = train(options, search.best_params, x, y)
        tested = log_scores("test", y_test, model.predict(x_test, batch_size=64, verbose=0).argmax(1))
        mlflow.keras.log_model(model, name="model", pip_requirements=["keras", "tensorflow"])
    print(json.dumps({"cv": search.best_value, "test": tested}))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of MIT-BIH")
    parser.add_argument("split", type=Path, help="each beat's label and fold, with -1 for the test set")
    parser.add_argument("--model", choices=["cnn1d", "resnet1d", "cnn2d"], default="cnn1d")
    parser.add_argument("--lr", type=float, nargs="*", default=[], help="a grid; without it, a TPE search")
    for name, default in {"trials": 30, "epochs": 10, "cap": 2500, "seed": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    study(parser.parse_args())
