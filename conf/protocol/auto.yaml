# By patient, or by beat for a table that names no patients.
defaults: [_base, _self_]

name: auto
unit: auto
