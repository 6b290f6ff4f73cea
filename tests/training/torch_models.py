"""Modules as users write them, sound and faulty."""

import torch
from torch import nn


def new_encoder(channels):
    layers = nn.Conv1d(channels, 4, 5, 2), nn.BatchNorm1d(4), nn.ReLU(inplace=True), nn.Dropout(0.1)
    return nn.Sequential(*layers, nn.AdaptiveAvgPool1d(7), nn.Flatten())


class Small(nn.Module):
    def __init__(self, channels, outputs, features=0, weights=None, before=None):
        super().__init__()
        self.before = {"adapter": nn.Conv1d(channels, channels, 1), "dropout": nn.Dropout(0.2)}.get(before)
        self.encoder = new_encoder(channels)
        if weights:
            self.encoder.load_state_dict(torch.load(weights))
        hidden = nn.Linear(28 + features, 16), nn.BatchNorm1d(16), nn.ReLU(), nn.Dropout(0.1)
        self.head = nn.Sequential(*hidden, nn.Linear(16, outputs))

    def forward(self, x, context=None):
        x = self.encoder(self.before(x) if self.before else x)
        return self.head(x if context is None else torch.cat([x, context], dim=1))


class Flat(nn.Module):
    def __init__(self, channels, outputs, features=0):
        super().__init__()
        self.layers = nn.Sequential(nn.LazyLinear(16), nn.ReLU(), nn.Linear(16, outputs))

    def forward(self, *inputs):
        return self.layers(torch.cat([each.flatten(1) for each in inputs], dim=1))


class NamesItsFile(Small):
    def __init__(self, channels, outputs):
        super().__init__(channels, outputs, weights="fixed.pt")


class Faulty(Flat):
    def __init__(self, channels, outputs, fault):
        super().__init__(channels, outputs)
        self.fault, self.noise = fault, torch.randn(outputs) * (fault == "unsaved")

    def forward(self, x):
        logits = super().forward(x) + self.noise.to(x.device)
        if self.fault == "raises" and self.training:
            raise KeyError("only while training")
        return {"squeezes": logits.squeeze(), "tuple": (logits, x), "detaches": logits.detach()}.get(
            self.fault, logits
        )


def squared(y_true, y_pred):
    return (y_true - y_pred).square().sum(dim=1)
