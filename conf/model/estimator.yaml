# Any scikit-learn classifier: model=estimator model.estimator=sklearn.ensemble.RandomForestClassifier
# Other keys are its arguments, such as +model.max_depth=8.
defaults: [_base, _self_]

name: estimator
builder: null
estimator: ???  # dotted path of a scikit-learn classifier, or of a function that returns one
# These two are no arguments. They make a fit quicker.
window_step: 1  # 4 gives it only every fourth sample of the window
beats_per_class: null  # at most so many to learn from, rearranged ones included
