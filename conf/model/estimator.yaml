# Any scikit-learn classifier: model=estimator model.estimator=sklearn.ensemble.RandomForestClassifier
# Other keys are its arguments, such as +model.max_depth=8.
# Class weights become sample weights, or draws where it takes none. An unset random_state follows seed.
# Without predict_proba, the probabilities are a softmax of its margins, and not calibrated. It is saved by
# skops, and scikit-learn promises to load it only in the same version, which the MLflow model pins.
defaults: [_base, _self_]

name: estimator
builder: null
estimator: ???  # dotted path of a scikit-learn classifier, or of a function that returns one
# These two are no arguments. They make a fit quicker.
window_step: 1  # 4 gives it only every fourth sample of the window
beats_per_class: null  # at most so many to learn from, rearranged ones included
