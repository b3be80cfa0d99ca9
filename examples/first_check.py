"""Is one cultivar of wine multivariate normal? A file name also saves the picture."""

import sys

from sklearn.datasets import load_wine

import mvntest

wine = load_wine(as_frame=True)
columns = ["alcohol", "malic_acid", "magnesium", "hue"]
report = mvntest.check(wine.data.loc[wine.target == 1, columns])
print(report)

if __name__ == "__main__" and len(sys.argv) > 1:
    report.plot().savefig(sys.argv[1], dpi=80)
