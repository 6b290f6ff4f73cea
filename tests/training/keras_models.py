"""Keras networks with a pretrained encoder."""

import keras
from keras import layers


def new_encoder(shape):
    steps = layers.Conv1D(4, 5, 2), layers.BatchNormalization(), layers.Dropout(0.3), layers.Flatten()
    return keras.Sequential([keras.Input(shape), *steps], name="encoder")


def probe(beat, context, weights):
    encoded = layers.Lambda(lambda x: 2 * x)(keras.saving.load_model(weights)(beat))
    return layers.Dense(8, activation="relu")(layers.Concatenate()([encoded, context]))
