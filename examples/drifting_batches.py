"""
A model and its drifting batches
================================

A classifier of tumours meets five batches of real rows. Three have a planted fault.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline

from mvntest import DriftTest

X, y = load_breast_cancer(return_X_y=True, as_frame=True)
X, later, y, y_later = train_test_split(
    X.iloc[:, :10], y, test_size=300, random_state=0
)

# By default predict would warn of drift. Here each batch is tested by hand.
drift = DriftTest(on_reject="ignore")
model = make_pipeline(drift, LinearDiscriminantAnalysis()).fit(X, y)

batches = [later[start : start + 60].copy() for start in range(0, 300, 60)]
batches[2]["mean texture"] += 4  # a scanner loses its calibration
batches[3]["mean area"] = np.roll(batches[3]["mean area"], 1)  # a join is out by a row
batches[4].loc[batches[4].index[:12], "mean radius"] = 0  # zero stands for unknown

results = [drift.test(batch) for batch in batches]
print(*results, sep="\n")

figure, (top, bottom) = plt.subplots(2, sharex=True, layout="constrained")
names = ["Good", "Good too", "Calibration", "Bad join", "Zeros"]
colours = ["tab:red" if result.reject else "tab:blue" for result in results]
bars = top.bar(names, [drift.score(batch) for batch in batches], color=colours)
top.bar_label(bars, [f"{r.part}:\n{r.columns[0]}" if r.reject else "" for r in results])
top.axhline(-np.log10(drift.alpha), color="grey", linestyle="--")
top.set(ylabel="-log10(p)", title="Good batches stay under the dashed line")
top.margins(y=0.3)
errors = [100 * (1 - model.score(batch, y_later[batch.index])) for batch in batches]
bottom.bar(names, errors, color=colours)
bottom.set_ylabel("Errors (%), once labels arrive")
