"""scikit-learn's estimators as skl2onnx exports them by default, against ONNX Runtime."""

import warnings

import numpy as np
import onnx
import pytest
from onnx_graphs import SEED, TOLERANCE, evaluate_model, in_private, open_reference
from skl2onnx import to_onnx
from sklearn import compose, datasets, ensemble, impute, linear_model, svm, tree
from sklearn import preprocessing as pre
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.naive_bayes import GaussianNB
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import make_pipeline

pytestmark = pytest.mark.any_backend

QUERIES = 40
FOREST = {"n_estimators": 10}


def scaled(estimator):
    return make_pipeline(pre.StandardScaler(), estimator)


CLASSIFIERS = {
    "logistic": scaled(linear_model.LogisticRegression()),
    "ridge": linear_model.RidgeClassifier(),
    "sgd": scaled(linear_model.SGDClassifier(loss="log_loss")),
    "linear-svm": svm.LinearSVC(),
    "svm": scaled(svm.SVC()),
    "svm-linear-kernel": scaled(svm.SVC(kernel="linear")),
    "discriminant": LinearDiscriminantAnalysis(),
    "bayes": GaussianNB(),
    "mlp": make_pipeline(pre.MinMaxScaler(), MLPClassifier((16,), max_iter=100)),
    "tree": tree.DecisionTreeClassifier(),
    "forest": ensemble.RandomForestClassifier(**FOREST),
    "scaled-forest": scaled(ensemble.ExtraTreesClassifier(**FOREST)),
    "boosting": ensemble.GradientBoostingClassifier(**FOREST),
    "histogram-boosting": ensemble.HistGradientBoostingClassifier(max_iter=10),
}
REGRESSORS = {
    "linear": linear_model.LinearRegression(),
    "lasso": make_pipeline(pre.RobustScaler(), PCA(5), linear_model.Lasso()),
    "poisson": linear_model.PoissonRegressor(),
    "polynomial": make_pipeline(pre.PolynomialFeatures(), linear_model.Ridge()),
    "linear-svm": scaled(svm.LinearSVR()),
    "svm": svm.SVR(),
    "svm-polynomial": svm.SVR(kernel="poly"),
    "mlp": scaled(MLPRegressor(hidden_layer_sizes=(16,), activation="tanh", max_iter=50)),
    "tree": tree.DecisionTreeRegressor(max_depth=8),
    "forest": ensemble.RandomForestRegressor(**FOREST, max_depth=6),
    "boosting": ensemble.GradientBoostingRegressor(**FOREST),
}
TRANSFORMERS = {
    **{norm: pre.Normalizer(norm) for norm in ("l1", "l2", "max")},
    "max-abs": pre.MaxAbsScaler(),
    "binarizer": pre.Binarizer(threshold=2.5),
    "imputer": impute.SimpleImputer(),
    "imputer-of-100": impute.SimpleImputer(missing_values=100.0),
    "columns": compose.make_column_transformer(
        (pre.StandardScaler(), [4, 1]), ("passthrough", [0])
    ),
}


def dataset(load):
    x, y = load(return_X_y=True)
    order = np.random.default_rng(SEED).permutation(len(x))
    return np.float32(x[order]), y[order]


def export(programs, estimator, x, y=None, **options):
    seeds = {key: SEED for key in estimator.get_params() if key.endswith("random_state")}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = to_onnx(estimator.set_params(**seeds).fit(x, y), x[:1], **options)
    onnx.save(model, programs.folder / "model.onnx")
    np.save(programs.folder / "samples.npy", x)
    return model


def check(programs, model, queries, classes=None, evaluate=in_private, options=()):
    expected = open_reference(model).run(None, {"X": queries})
    options = ["--samples", "samples.npy", *options]
    found = evaluate_model(
        programs, "model.onnx", [queries], len(expected), options, evaluate, len(queries)
    )
    for got, wanted in zip(found, expected, strict=True):
        if isinstance(wanted, list):
            wanted = np.array([list(row.values()) for row in wanted])
        if wanted.dtype.kind in "Oi":
            assert got.dtype == np.int64
            assert list(classes[got] if wanted.dtype.kind == "O" else got) == list(wanted)
        else:
            assert got.shape == wanted.shape
            assert abs(got - wanted).max() <= TOLERANCE * abs(wanted).max()


@pytest.mark.parametrize("load", [datasets.load_breast_cancer, datasets.load_wine], ids=["2", "3"])
@pytest.mark.parametrize("name", CLASSIFIERS)
def test_classifier(programs, name, load):
    x, y = dataset(load)
    labels = np.array([7, -3, 40])[y]
    check(programs, export(programs, CLASSIFIERS[name], x[QUERIES:], labels[QUERIES:]), x[:QUERIES])


@pytest.mark.parametrize("name", REGRESSORS)
def test_regressor(programs, name):
    x, y = dataset(datasets.load_diabetes)
    check(programs, export(programs, REGRESSORS[name], x[QUERIES:], y[QUERIES:]), x[:QUERIES])


@pytest.mark.parametrize("name", TRANSFORMERS)
def test_transformer(programs, name):
    x, _ = dataset(datasets.load_wine)
    x[0, 4] = 100
    check(programs, export(programs, TRANSFORMERS[name], x[QUERIES:]), x[:QUERIES])


def test_categories(programs):
    x = np.random.default_rng(SEED).choice([2, 5, 11], (60, 2))
    check(programs, export(programs, pre.OneHotEncoder(), x), x[:QUERIES])


@pytest.mark.parametrize("name", ["logistic", "mlp", "forest", "svm"])
def test_a_label_that_is_text_is_its_index(programs, name):
    x, y = dataset(datasets.load_wine)
    names = np.array(["barbera", "barolo", "grignolino, =1+1"])
    model = export(programs, CLASSIFIERS[name], x, names[y])
    check(programs, model, x[:QUERIES], names)
    summary = programs.json("opaf", "compile", "model.onnx", "--samples", "samples.npy")
    assert summary["outputs"][0]["classes"] == list(names)
    assert summary["outputs"][0]["integer"]


@pytest.mark.parametrize(
    "scaler", [pre.FunctionTransformer(), pre.StandardScaler(), pre.MinMaxScaler()]
)
def test_a_value_at_a_threshold_goes_onnx_runtimes_way(programs, scaler):
    x, y = dataset(datasets.load_wine)
    pipeline = make_pipeline(scaler, ensemble.RandomForestClassifier(**FOREST))
    model = export(programs, pipeline, x, y)
    queries = []
    for root, row in zip(pipeline[-1].estimators_, x, strict=False):
        feature, point = root.tree_.feature[0], np.full((1, x.shape[1]), root.tree_.threshold[0])
        value = np.float32(scaler.inverse_transform(point))
        for steps in range(-3, 4):
            queries.append(row.copy())
            queries[-1][feature] = (value[0, feature].view(np.int32) + steps).view(np.float32)
    check(programs, model, np.array(queries), evaluate=None)


@pytest.mark.parametrize("trees", [10, 100])
def test_a_tied_vote_goes_to_the_first_class(programs, trees):
    """ONNX Runtime's choice depends on the order in which it adds the votes."""
    random = np.random.default_rng(SEED)
    x, queries = np.split(np.float32(random.normal(size=(3030, 3))), [30])
    forest = ensemble.RandomForestClassifier(trees)
    export(programs, forest, x, random.integers(0, 2, len(x)))
    tied = queries[abs(forest.predict_proba(queries)[:, 0] - 0.5) < 1e-9][:QUERIES]
    options = ["--samples", "samples.npy"]
    labels, _ = evaluate_model(programs, "model.onnx", [tied], 2, options, queries=len(tied))
    assert len(tied) > 5
    assert not labels.any()


@pytest.mark.parametrize("suite", ["fast", "opaf", "sirnn"])
def test_a_query_at_a_support_vector(programs, suite):
    x = np.float32(np.random.default_rng(SEED).normal(size=(30, 3)))
    model = export(programs, svm.SVR(), x, x.sum(1))
    check(programs, model, np.tile(x, (10, 1)), evaluate=None, options=["--suite", suite])


def change_contents(lists):
    lists["nodes_featureids"].ints[:] = [(i + 3) % 10 for i in lists["nodes_featureids"].ints]
    lists["nodes_values"].floats[:] = [-1e-5 * value for value in lists["nodes_values"].floats]
    lists["target_weights"].floats[:] = lists["target_weights"].floats[::-1]


def change_order(lists):
    """A tree's root stays first."""
    trees, ids = lists["nodes_treeids"].ints, lists["nodes_nodeids"].ints
    order = sorted(range(len(ids)), key=lambda i: (trees[i], ids[i] > 0, -ids[i]))
    for name, attribute in lists.items():
        for values in (attribute.ints, attribute.floats, attribute.strings):
            if values and name.startswith("nodes_"):
                values[:] = [values[i] for i in order]


@pytest.mark.parametrize("change", [change_contents, change_order])
@pytest.mark.parametrize("option", ["--samples", "--input-range-from"])
@pytest.mark.parametrize("depth", [1, 4])
def test_trees_of_one_shape_have_one_plan(programs, depth, option, change):
    x, y = dataset(datasets.load_diabetes)
    x *= np.float32(np.geomspace(1, 1e4, 10))
    model = export(programs, tree.DecisionTreeRegressor(max_depth=depth), x, y)
    [node] = (node for node in model.graph.node if node.op_type == "TreeEnsembleRegressor")
    plans = []
    for _ in range(2):
        programs.run("opaf", "compile", "model.onnx", option, "samples.npy", "--plan", "model.plan")
        plans.append((programs.folder / "model.plan").read_bytes())
        change({attribute.name: attribute for attribute in node.attribute})
        onnx.save(model, programs.folder / "model.onnx")
    assert plans[0] == plans[1]
