# Any scikit-learn classifier: model=estimator model.estimator=sklearn.ensemble.RandomForestClassifier
# Other keys are its arguments, such as +model.max_depth=8.
defaults: [_base, _self_]

name: estimator
builder: null
estimator: ???
window_step: 1  # not an argument: 4 gives it only every fourth sample of the window, which is quicker
