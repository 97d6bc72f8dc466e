"""Sensitivity selection as a plain loop over scikit-learn's tools."""

import numpy as np
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import minmax_scale
from sklearn.svm import SVR


def plain_path(X, y, grid, cv, tol, steps=None):
    """The feature dropped after each step, and the RMSE of that step."""
    X, y, left = minmax_scale(X), minmax_scale(y), list(range(X.shape[1]))
    for _ in range(steps or len(left)):
        search = GridSearchCV(SVR(tol=tol), grid, cv=cv, scoring="neg_mean_squared_error")
        search.fit(X[:, left], y)
        slopes = []
        for position, j in enumerate(left):
            rows = np.tile(X[:, left].mean(axis=0), (len(X), 1))
            rows[:, position] = X[:, j]
            slopes.append(np.polyfit(X[:, j], search.predict(rows), 1)[0])
        yield left.pop(np.abs(slopes).argmin()), np.sqrt(-search.best_score_)
