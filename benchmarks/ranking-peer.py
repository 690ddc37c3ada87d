"""Prints XGBoost's scores: of the test rows for each depth, and out of fold for the training rows.

Usage: ranking-peer.py TRAIN TEST FOLDS FOLD_DEPTH DEPTH...
"""
import json
import sys

import numpy
import xgboost
from sklearn.datasets import load_svmlight_files

train, relevance, query_ids, test, _, _ = load_svmlight_files(sys.argv[1:3], query_id=True)
fold_count, fold_depth, *depths = map(int, sys.argv[3:])
queries = numpy.concatenate([[0], numpy.cumsum(query_ids[1:] != query_ids[:-1])])


def fit_and_score(fitted_rows, depth, scored):
    settings = {"objective": "rank:ndcg", "tree_method": "hist", "eta": 0.1, "max_depth": depth, "nthread": 1}
    # Dense, so that an absent feature is zero here too, and not missing.
    matrix = xgboost.DMatrix(train[fitted_rows].toarray(), relevance[fitted_rows], qid=queries[fitted_rows])
    return xgboost.train(settings, matrix, 100).predict(xgboost.DMatrix(scored.toarray()))


out_of_fold = numpy.zeros(len(queries))
for fold in range(fold_count):
    held = queries % fold_count == fold
    out_of_fold[held] = fit_and_score(~held, fold_depth, train[held])
by_depth = [fit_and_score(queries >= 0, depth, test).tolist() for depth in depths]
print(json.dumps({"byDepth": by_depth, "outOfFold": out_of_fold.tolist()}))
