"""scikit-learn's side of kernel-ridge.mjs: reads a job as JSON, and prints its result."""
import json
import sys
import time

import numpy as np
from sklearn.kernel_ridge import KernelRidge
from threadpoolctl import threadpool_info, threadpool_limits

job = json.load(sys.stdin)
target = np.array(job["target"])
train, test = (np.array(job[side]).reshape(-1, job["width"]) for side in ("train", "test"))
fit_seconds, predict_seconds = [], []
with threadpool_limits(job["threads"]):
    for _ in range(job["repeats"]):
        start = time.perf_counter()
        model = KernelRidge(alpha=job["ridge"], kernel="rbf", gamma=job["range"] ** -2).fit(train, target)
        fitted = time.perf_counter()
        predictions = model.predict(test)
        fit_seconds.append(fitted - start)
        predict_seconds.append(time.perf_counter() - fitted)
    libraries = [
        "{internal_api} {version} on {architecture}, {num_threads} threads".format(**library)
        for library in threadpool_info()
        if library["user_api"] == "blas"
    ]
print(json.dumps({
    "fit": fit_seconds, "predict": predict_seconds, "predictions": predictions.tolist(), "libraries": libraries,
}))
