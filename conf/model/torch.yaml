# Your own PyTorch module, with no file of its own: model=torch model.builder=ideas.Net +model.width=32
# The builder is called as Net(channels, outputs, **settings). See docs/pytorch.md.
defaults: [_base, _self_]

name: torch
framework: torch  # no setting of the builder's: it says that PyTorch trains this model
