"""A scikit-learn pipeline on a data frame. Columns are matched by name, and labels are text."""

import tempfile

import opaf
from sklearn.datasets import load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

wine = load_wine(as_frame=True)
train, test, labels, _ = train_test_split(wine.data, wine.target_names[wine.target], random_state=0)
pipeline = make_pipeline(StandardScaler(), LogisticRegression()).fit(train, labels)

model = opaf.compile(pipeline, samples=train)
with tempfile.TemporaryDirectory() as deal:
    opaf.deal(model.plan, runs=len(test), out=deal)
    with (
        opaf.Server(model, f"{deal}/party1", "127.0.0.1:0") as server,
        opaf.Client(f"{deal}/party2", server.address) as client,
    ):
        predicted, probabilities = client.query(test[sorted(test.columns)])

print("equal labels:", (predicted == pipeline.predict(test)).mean())
print("error:", abs(probabilities - pipeline.predict_proba(test)).max())
