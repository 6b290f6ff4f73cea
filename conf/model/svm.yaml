# A support vector machine with an approximated RBF kernel, on the window and the context.
defaults: [estimator, _self_]

name: svm
estimator: ecgexp.models.svm.build
context: [rhythm, template, lookalikes]
C: 1.0  # the cost of a mistake; lower regularises more
gamma: null  # how narrow the RBF kernel is; by default one over the number of inputs
components: 300  # the size of the kernel's approximation
