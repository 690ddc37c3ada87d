"""scikit-learn's L-BFGS on a LIBSVM file: the objective and the median seconds at some tolerances."""

import json
import statistics
import sys
import time

import numpy as np
from sklearn.datasets import load_svmlight_file
from sklearn.linear_model import LogisticRegression

features, labels = load_svmlight_file(sys.argv[1])


def measure(options):
    seconds = []
    for _ in range(5):
        start = time.perf_counter()
        model = LogisticRegression(C=1, **options).fit(features, labels)
        seconds.append(time.perf_counter() - start)
    loss = np.logaddexp(0, -labels * model.decision_function(features)).sum()
    return {
        "objective": (loss + (model.coef_**2).sum() / 2) / len(labels),
        "iterations": int(model.n_iter_[0]),
        "seconds": statistics.median(seconds),
    }


print(json.dumps({"its defaults": measure({}), "convergence": measure({"max_iter": 10000})}))
