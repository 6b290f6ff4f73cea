# scikit-learn's histogram gradient boosting, on the window and the context.
defaults: [estimator, _self_]

name: gradient_boosting
estimator: sklearn.ensemble.HistGradientBoostingClassifier
context: [rhythm, template, lookalikes]
max_iter: 100  # rounds of boosting, each with a tree for every class
learning_rate: 0.1  # the factor on each tree's values
max_leaf_nodes: 15  # the most leaves of a tree
min_samples_leaf: 20  # the fewest beats in a leaf
max_features: 0.3  # the share of the inputs that each split may choose from
max_bins: 63  # the most levels of an input
l2_regularization: 1.0  # without any, a class of a few beats makes the leaves explode
early_stopping: false  # scikit-learn's own, whose split ignores patients
