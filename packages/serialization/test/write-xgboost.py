"""Trains small XGBoost models into the given folder, with XGBoost's own predictions."""
import json
import sys

import numpy as np
import xgboost as xgb

folder = sys.argv[1]
random = np.random.default_rng(1)


def make_rows(count, category_count):
    rows = random.normal(size=(count, 4))
    rows[:, 3] = random.integers(category_count, size=count)
    rows[random.random(rows.shape) < 0.1] = np.nan
    return rows


train, rows = make_rows(400, 40), make_rows(100, 45)
filled = np.nan_to_num(train)
y = filled[:, 0] + filled[:, 1] * filled[:, 2] + filled[:, 3] % 3 + random.normal(size=400)
positive, binary, classes = np.exp(y / 3), (y > 1) * 1, np.digitize(y, [0, 2])
labels = np.stack([binary, filled[:, 1] > 0], axis=1)
cases = {}


def record(name, model, raw, predicted):
    for extension in ("json", "ubj"):
        model.save_model(f"{folder}/{len(cases)}.{extension}")
    cases[name] = {"file": len(cases), "raw": raw.ravel().tolist(), "predicted": predicted.ravel().tolist()}


def fit(name, target, columns={}, info={}, stops=False, **parameters):
    data = xgb.DMatrix(train, target, **columns)
    data.set_info(**info)
    noise = xgb.DMatrix(train, target[::-1].copy(), **columns)
    stopping = dict(evals=[(noise, "noise")], early_stopping_rounds=3, verbose_eval=False)
    parameters = {"max_depth": 4, "nthread": 1, "base_score": 0.3, **parameters}
    booster = xgb.train(parameters, data, 20 if stops else 5, **(stopping if stops else {}))
    test = xgb.DMatrix(rows, **columns)
    record(name, booster, booster.predict(test, output_margin=True), booster.predict(test))
    return booster, test


for objective in ["reg:squarederror", "reg:pseudohubererror", "reg:absoluteerror"]:
    fit(objective, y, objective=objective)
for objective in ["reg:squaredlogerror", "count:poisson", "reg:gamma", "reg:tweedie", "survival:cox"]:
    fit(objective, positive, objective=objective)
for objective in ["reg:logistic", "binary:logistic", "binary:logitraw", "binary:hinge"]:
    fit(objective, binary, objective=objective)
for objective in ["rank:pairwise", "rank:ndcg", "rank:map"]:
    fit(objective, binary, info={"group": [20] * 20}, objective=objective)
for objective in ["multi:softprob", "multi:softmax"]:
    fit(objective, classes, objective=objective, num_class=3)
bounds = {"label_lower_bound": positive, "label_upper_bound": positive + 1}
fit("survival:aft", positive, info=bounds, objective="survival:aft")
fit("gblinear", y, booster="gblinear", verbosity=0)
fit("dart", classes, booster="dart", rate_drop=0.5, objective="multi:softprob", num_class=3)
fit("pruned", y, tree_method="exact", gamma=15, max_depth=7)
fit("single leaves", y, gamma=1e9)
fit("two targets", np.stack([y, positive], axis=1))
fit("multilabel", labels, objective="binary:logistic")
fit("named", y, columns={"feature_names": ["weight, kg", "価格", "__proto__", 'a"b']})
categorical = {"feature_types": ["q", "q", "q", "c"], "enable_categorical": True}
fit("category sets", y, columns=categorical, tree_method="hist")
fit("one-hot categories", y, columns=categorical, tree_method="hist", max_cat_to_onehot=99)

forest = dict(num_parallel_tree=3, subsample=0.6, objective="multi:softprob", num_class=3)
booster, test = fit("parallel trees", classes, **forest)
cases["parallel trees"]["twoRounds"] = booster.predict(test, True, iteration_range=(0, 2)).ravel().tolist()
booster, test = fit("stopped booster", y, stops=True)
cases["stopped booster"]["bestRounds"] = booster.best_iteration + 1

estimator = xgb.XGBRegressor(n_estimators=20, early_stopping_rounds=3, n_jobs=1)
estimator.fit(train, y, eval_set=[(train, y[::-1].copy())], verbose=False)
record("stopped estimator", estimator, estimator.predict(rows), estimator.predict(rows))
estimator = xgb.XGBRegressor(n_estimators=2, missing=-999, n_jobs=1).fit(filled, y)
record("missing", estimator, y, y)

cells = [[None if np.isnan(cell) else cell for cell in row] for row in rows.tolist()]
json.dump({"rows": cells, "cases": cases}, sys.stdout)
