"""XGBoost's side of explain.mjs, through its C API: reads a job as JSON, and prints the seconds.

It trains a model and saves it, and then times pred_contribs and saves the values.
"""
import ctypes
import json
import sys
import time

import numpy as np

job = json.load(sys.stdin)
library = ctypes.CDLL(job["library"])
library.XGBGetLastError.restype = ctypes.c_char_p
size = ctypes.c_uint64


def call(name, *arguments):
    if getattr(library, name)(*arguments) != 0:
        raise RuntimeError(library.XGBGetLastError().decode())


def matrix_of(features):
    handle = ctypes.c_void_p()
    shape = map(size, features.shape)
    missing = ctypes.c_float(np.nan)
    call("XGDMatrixCreateFromMat", ctypes.c_void_p(features.ctypes.data), *shape, missing, ctypes.byref(handle))
    return handle


def train(features, target):
    rows = matrix_of(features)
    call("XGDMatrixSetFloatInfo", rows, b"label", ctypes.c_void_p(target.ctypes.data), size(len(target)))
    booster = ctypes.c_void_p()
    call("XGBoosterCreate", ctypes.byref(rows), size(1), ctypes.byref(booster))
    for name, value in job["parameters"].items():
        call("XGBoosterSetParam", booster, name.encode(), str(value).encode())
    for round in range(job["rounds"]):
        call("XGBoosterUpdateOneIter", booster, round, rows)
    return booster


def contributions(booster, rows):
    config = {"type": 2, "training": False, "iteration_begin": 0, "iteration_end": 0, "strict_shape": True}
    shape, dimensions, values = ctypes.POINTER(size)(), size(), ctypes.POINTER(ctypes.c_float)()
    results = map(ctypes.byref, (shape, dimensions, values))
    call("XGBoosterPredictFromDMatrix", booster, rows, json.dumps(config).encode(), *results)
    return np.ctypeslib.as_array(values, shape[: dimensions.value])


numbers = np.fromfile(f"{job['folder']}/table", np.float32)
features = numbers[: -job["rowCount"]].reshape(job["rowCount"], -1)
booster = train(features, numbers[-job["rowCount"] :])
call("XGBoosterSaveModel", booster, f"{job['folder']}/model.json".encode())
explained = matrix_of(features[: job["explainedRows"]])
seconds = []
for threads in job["threads"]:
    call("XGBoosterSetParam", booster, b"nthread", str(threads).encode())
    times = []
    for _ in range(job["repeats"]):
        start = time.perf_counter()
        values = contributions(booster, explained)
        times.append(time.perf_counter() - start)
    seconds.append(float(np.median(times)))
values.tofile(f"{job['folder']}/values")
print(json.dumps(seconds))
