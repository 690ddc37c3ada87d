"""scikit-learn's side of pilot.mjs: reads a job as JSON, and prints its result."""
import json
import sys
import time

import numpy as np
from sklearn.linear_model import RidgeCV
from sklearn.tree import DecisionTreeRegressor


def ridge(job):
    """The mean test error over the outer folds, with the penalty tuned on the other rows."""
    target = np.array(job["target"])
    features = np.array(job["values"]).reshape(len(target), -1)
    errors = []
    for test in job["folds"]:
        train = np.random.default_rng(0).permutation(np.setdiff1d(np.arange(len(target)), test))
        model = RidgeCV(alphas=np.logspace(-4, 4, 17), cv=5).fit(features[train], target[train])
        errors.append(np.mean((model.predict(features[test]) - target[test]) ** 2))
    return float(np.mean(errors))


def tree(job):
    """The CPU seconds of one tree on a file of doubles: the features by row, then the target."""
    numbers = np.fromfile(job["path"])
    features, target = numbers[: -job["rows"]].reshape(job["rows"], -1), numbers[-job["rows"] :]
    learner = DecisionTreeRegressor(max_depth=job["depth"], min_samples_split=10, min_samples_leaf=5)
    start = time.process_time()
    learner.fit(features, target)
    return time.process_time() - start


job = json.load(sys.stdin)
print(json.dumps({"ridge": ridge, "tree": tree}[job["kind"]](job)))
