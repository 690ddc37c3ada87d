"""scikit-learn's side of forests.mjs: reads the tables as JSON, and prints CPU times and metrics."""
import json
import sys
import time

import numpy as np
from scipy.sparse import csr_matrix
from sklearn import ensemble, tree


def read(table):
    values = np.nan_to_num(np.array(table["values"], dtype=np.float32), nan=-1)
    target = np.array(table["target"])
    if "rowStarts" not in table:
        return values.reshape(table["shape"]), target
    return csr_matrix((values, table["columnIndices"], table["rowStarts"]), table["shape"]), target


job = json.load(sys.stdin)
train, (features, target) = read(job["train"]), read(job["test"])
is_regression = job["task"] == "regression"
if is_regression:
    learners = {"forest": ensemble.RandomForestRegressor, "tree": tree.DecisionTreeRegressor}
else:
    learners = {"forest": ensemble.RandomForestClassifier, "tree": tree.DecisionTreeClassifier}

results = {}
for kind, learner in learners.items():
    start = time.process_time()
    model = learner(random_state=0).fit(*train)
    seconds = time.process_time() - start
    errors = model.predict(features) - target
    metric = np.sqrt(np.mean(errors**2)) if is_regression else np.mean(errors == 0)
    results[kind] = {"seconds": seconds, "metric": float(metric)}
print(json.dumps(results))
