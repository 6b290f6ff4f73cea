# A stratified share of the patients is tested, and the others make stratified folds.
defaults: [_base, _self_]

name: patient
