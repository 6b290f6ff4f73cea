"""A support vector machine with an RBF kernel."""

from sklearn.kernel_approximation import Nystroem
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC


def build(C: float, gamma: float | None, components: int) -> Pipeline:
    """The kernel is approximated, since an exact SVM's time grows with the square of the beats."""
    kernel = Nystroem(gamma=gamma, n_components=components)
    return make_pipeline(StandardScaler(), kernel, LinearSVC(C=C, dual=False, tol=1e-3))
