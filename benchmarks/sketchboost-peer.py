"""Times XGBoost's one tree for each class, through the C interface of any of its libraries.

Usage: sketchboost-peer.py LIBRARY FOLDER COLUMNS CLASSES ROUNDS
"""

import ctypes
import json
import sys
import time

import numpy

library, folder, columns, classes, rounds = sys.argv[1:]
xgboost = ctypes.CDLL(library)


def call(name, *arguments):
    if getattr(xgboost, name)(*arguments) != 0:
        xgboost.XGBGetLastError.restype = ctypes.c_char_p
        sys.exit(xgboost.XGBGetLastError().decode())


def read(side):
    values, labels = (numpy.fromfile(f"{folder}/{side}.{part}", "f4") for part in ("x", "y"))
    matrix, rows = ctypes.c_void_p(), ctypes.c_uint64(len(labels))
    shape = rows, ctypes.c_uint64(int(columns)), ctypes.c_float(numpy.nan)
    call("XGDMatrixCreateFromMat", ctypes.c_void_p(values.ctypes.data), *shape, ctypes.byref(matrix))
    call("XGDMatrixSetFloatInfo", matrix, b"label", ctypes.c_void_p(labels.ctypes.data), rows)
    return matrix


train, test, booster = read("train"), read("test"), ctypes.c_void_p()
call("XGBoosterCreate", ctypes.byref(train), ctypes.c_uint64(1), ctypes.byref(booster))
settings = {
    "objective": "multi:softprob",
    "num_class": classes,
    "tree_method": "hist",
    "max_depth": 6,
    "max_bin": 255,
    "eta": 0.1,
    "lambda": 1,
    "nthread": 2,
}
for name, value in settings.items():
    call("XGBoosterSetParam", booster, name.encode(), str(value).encode())
ends = []
for round_number in range(int(rounds)):
    call("XGBoosterUpdateOneIter", booster, round_number, train)
    ends.append(time.perf_counter())
report, name = ctypes.c_char_p(), ctypes.c_char_p(b"test")
tables = ctypes.byref(test), ctypes.byref(name), ctypes.c_uint64(1)
call("XGBoosterEvalOneIter", booster, 0, *tables, ctypes.byref(report))
seconds = float(numpy.median(numpy.diff(ends)))
print(json.dumps({"seconds": seconds, "loss": float(report.value.split(b":")[-1])}))
