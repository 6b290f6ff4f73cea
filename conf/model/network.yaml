# Your own network, with no file of its own: model=network model.builder=ideas.build +model.units=64
defaults: [_base, _self_]

name: network
