# Any scikit-learn classifier: model=estimator model.estimator=sklearn.ensemble.RandomForestClassifier
# Further keys are its arguments, such as +model.max_depth=8.
defaults: [_base, _self_]

name: estimator
builder: null
estimator: ???
