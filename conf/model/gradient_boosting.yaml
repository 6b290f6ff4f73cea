defaults: [estimator, _self_]

name: gradient_boosting
estimator: sklearn.ensemble.HistGradientBoostingClassifier
context: [rhythm, template, lookalikes]
max_iter: 100
learning_rate: 0.1
max_leaf_nodes: 15
min_samples_leaf: 20
max_features: 0.3
max_bins: 63
l2_regularization: 1.0  # without any, a class of a few beats makes the leaves explode
early_stopping: false
