"""Cauchy NMF (Liutkus, Fitzgerald and Badeau 2015): heavy tails let it shrug off outliers.

Under this law magnitudes add, not powers. So the masks are ratios of magnitudes: the Wiener
filter for the fractional power 1 (Liutkus and Badeau 2015).
"""

from sepplugin.methods.criterion import Criterion
from sepplugin.solver.kernels import CAUCHY


class _Cauchy(Criterion):
    @property
    def exponent(self) -> int:
        return 1


WINDOW_MS = 93.0
# A whole step would overshoot: the ratio of the gradient's terms grows as the error squared.
METHOD = _Cauchy(gains="source", beta=CAUCHY, step=0.5)
estimate = METHOD.estimate
