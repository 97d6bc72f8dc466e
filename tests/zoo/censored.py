"""Small cases of the survival estimators."""

from skcopula import datasets, families, survival

from .case import Case, table


def censored(estimator, simulator, exempt=(), **options):
    X, y = simulator(150, random_state=0, **options)
    return Case(estimator, table(X), y, exempt=dict(exempt))


CASES = {
    "joint frailty": censored(
        survival.JointFrailtyCopula(baseline="weibull"), datasets.make_joint_frailty
    ),
    "shared frailty": censored(survival.SharedFrailty(penalty=1), datasets.make_shared_frailty),
    "paired": censored(
        survival.BivariateSurvivalCopula(margins="weibull"), datasets.make_paired_times
    ),
    "history": censored(survival.EventHistoryCopula(), datasets.make_event_history),
    "compound": censored(
        survival.CompoundCovariate(0.5), datasets.make_joint_frailty, {"constant": "gets p = 1"}
    ),
    "dependent cox": censored(
        survival.DependentCensoringCox(families.Clayton(2)),
        datasets.make_dependent_censoring,
        coef=(0.5, -0.5),
    ),
    "graphic": censored(
        survival.CopulaGraphic(families.Clayton(2)),
        datasets.make_shared_frailty,
        {"tables": "uses no covariates"},
        n_clusters=None,
    ),
}

# Released defaults that have changed, as "package.Name.argument", each with its reason.
CHANGED_DEFAULTS = {
    f"survival.{name}.n_knots": "Three knots cannot follow early events: the data now decides."
    for name in ("JointFrailtyCopula", "SharedFrailty")
}
