defaults: [estimator, _self_]

name: svm
estimator: ecgexp.models.svm.build
context: [rhythm, template, lookalikes]
C: 1.0
gamma: null  # by default one over the number of inputs
components: 300  # the size of the kernel's approximation
