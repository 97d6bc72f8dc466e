"""Small cases of the margins and the copula estimators."""

from skcopula import copula as c
from skcopula.preprocessing import MarginalTransformer

from .case import FEATURES, ROWS, Case

CASES = {
    "margins": Case(MarginalTransformer(), ROWS),
    "kernel margins": Case(MarginalTransformer("kde", output_distribution="normal"), ROWS),
    "normal margins": Case(MarginalTransformer("norm"), ROWS),
    "gaussian": Case(c.ParametricCopula(), ROWS, grid={"family": ["gaussian", "frank"]}),
    "t": Case(c.ParametricCopula("t", "itau", correlation="exchangeable"), ROWS),
    "factor": Case(c.ParametricCopula("t", correlation="factor", fixed={"df": 5}), ROWS),
    "gumbel": Case(c.ParametricCopula("gumbel", rotation=180), ROWS),
    "skew-t": Case(c.ParametricCopula("skew_t", fixed={"df": 4, "skew": -0.3}), FEATURES),
    "beta": Case(c.EmpiricalCopula(), ROWS),
    "checkerboard": Case(c.EmpiricalCopula("checkerboard", n_bins=2), ROWS),
    "selector": Case(c.CopulaSelector(["gaussian", "frank"]), ROWS),
    "vine": Case(c.VineCopula(c.ParametricCopula("frank")), ROWS, grid={"truncation": [1, 2]}),
    "synthesizer": Case(
        c.CopulaSynthesizer(c.ParametricCopula()), ROWS, exempt={"constant": "is copied"}
    ),
    "kernel": Case(c.KernelCopula(), FEATURES, grid={"bandwidth": [0.5, "auto"]}),
    "density": Case(c.CopulaDensity(), ROWS),
    "joint density": Case(c.CopulaDensity(c.ParametricCopula("frank"), "norm", "ml"), ROWS),
}

# Released defaults that have changed, as "package.Name.argument", each with its reason.
CHANGED_DEFAULTS = {}
