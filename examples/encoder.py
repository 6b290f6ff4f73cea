"""Pretrain an encoder without labels, by filling in masked samples. Then freeze it, and sweep a head."""

import torch
from torch import nn

import ecgexp

DATA = "dataset.records=ds1 dataset.fs=128 dataset.window.before=32 dataset.window.after=31 protocol.folds=2"
HEAD = "model.weights=encoder.pt trainer.freeze=[encoder] model.units=16,64 model.context=[rhythm,template]"


class Probe(nn.Module):
    def __init__(self, channels, outputs, features=0, units=1, weights=None):
        super().__init__()
        waves = nn.Conv1d(channels, 16, 7, 2, 3), nn.ReLU(), nn.Conv1d(16, 16, 5, 2, 2), nn.ReLU()
        self.encoder = nn.Sequential(*waves, nn.Flatten(), nn.Linear(256, 32))
        if weights:
            self.encoder.load_state_dict(torch.load(weights))
        self.head = nn.Sequential(nn.Linear(32 + features, units), nn.ReLU(), nn.Linear(units, outputs))

    def forward(self, x, context):
        return self.head(torch.cat([self.encoder(x), context], dim=1))


torch.manual_seed(0)
others = ecgexp.load_beats(*DATA.split(), "dataset.records=[100,105,200,210,213]", "model.context=[template]")
windows = torch.tensor(others.windows).mT  # These patients are not in DS1.
network = nn.Sequential(nn.Dropout(0.2), Probe(windows.shape[1], 1).encoder, nn.Linear(32, 64))
optimiser = torch.optim.Adam(network.parameters(), 3e-3)
for batch in torch.randint(len(windows), (400, 64)):
    optimiser.zero_grad()
    nn.functional.mse_loss(network(windows[batch]), windows[batch, 0]).backward()
    optimiser.step()
torch.save(network[1].state_dict(), "encoder.pt")
study = ecgexp.run_study(*DATA.split(), *HEAD.split(), "name=encoder", "trainer.epochs=2", model=Probe)
print(study, ecgexp.promote(study, name="encoder"), sep="\n")
beats = ecgexp.label_beats(ecgexp.read_recording("mitdb:233"), ecgexp.load_classifier("encoder"))
print(beats["label"].value_counts())
