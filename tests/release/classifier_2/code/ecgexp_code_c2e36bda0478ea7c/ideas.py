from keras import Layer, layers


class Gain(Layer):
    def build(self, shape):
        self.gains = self.add_weight(shape=shape[-1:], initializer="ones")

    def call(self, x):
        return self.gains * x


def build(beat, context):
    return layers.Concatenate()([layers.Flatten()(Gain()(beat)), layers.Flatten()(context)])


def height(signal, fs, peaks):
    return signal[peaks, None]
