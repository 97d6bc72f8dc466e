"""Families written as one formula, against the built-in ones and closed forms."""

import pickle
import subprocess
import sys

import mpmath
import numpy as np
import own_families as own
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

from skcopula import families as f
from skcopula.copula import CopulaSelector, ParametricCopula, VineCopula
from skcopula.families import ArchimedeanFamily, BivariateFamily, Parameter, check_family
from skcopula.families._registry import FAMILIES
from skcopula.inference import gof_test
from skcopula.survival import CopulaGraphic, survival_target


def square(levels):
    return np.array(np.meshgrid(levels, levels)).reshape(2, -1).T


EXTREME = square([1e-12, 1e-6, 1e-3, 0.1, 0.5, 0.7, 1 - 1e-3, 1 - 1e-6, 1 - 1e-12])
INNER = square([0.002, 0.1, 0.5, 0.7, 0.998])

TWINS = [
    (own.MyClayton(2), f.Clayton(2)),
    (own.MyClayton(50), f.Clayton(50)),
    (own.MyClayton(1e-5), f.Clayton(1e-5)),
    (own.SignedClayton(-0.4), f.Clayton(-0.4)),
    (own.MyGumbel(1), f.Gumbel(1)),
    (own.MyGumbel(3), f.Gumbel(3)),
    (own.MyFrank(40), f.Frank(40)),
    (own.MyFrank(-5), f.Frank(-5)),
    (own.MyFrank(0), f.Frank(0)),
    (own.MyJoe(30), f.Joe(30)),
    (own.MyAMH(0.7), f.AliMikhailHaq(0.7)),
    (own.MyBB1(0.5, 2), f.BB1(0.5, 2)),
    (own.CdfClayton(50), f.Clayton(50)),
    (own.CdfClayton(-0.4), f.Clayton(-0.4)),
    (own.CdfFrank(40), f.Frank(40)),
    (own.CdfJoe(5), f.Joe(5)),
    (own.CdfPlackett(9), f.Plackett(9)),
]


@pytest.mark.parametrize(("mine", "ours"), TWINS, ids=repr)
def test_a_textbook_formula_matches_the_built_in_family(mine, ours):
    assert_allclose(mine.logpdf(EXTREME), ours.logpdf(EXTREME), rtol=0, atol=1e-9)
    assert_allclose(mine.cdf(EXTREME), ours.cdf(EXTREME), rtol=1e-9, atol=1e-14)
    for side in (0, 1):
        assert_allclose(mine.hfunc(EXTREME, side), ours.hfunc(EXTREME, side), 1e-9, 1e-13)
        assert_allclose(mine.hinv(INNER, side), ours.hinv(INNER, side), 1e-8)
    assert mine.kendall_tau() == pytest.approx(ours.kendall_tau(), abs=1e-8)
    assert mine.spearman_rho() == pytest.approx(ours.spearman_rho(), abs=1e-8)
    assert_allclose(mine.tail_dependence(), ours.tail_dependence(), atol=1e-8)


@pytest.mark.parametrize("mine", [own.MyClayton(2), own.CdfClayton(2)], ids=repr)
def test_the_upper_tail_keeps_its_digits(mine):
    U = square([1e-40, 1e-12, 0.3])
    ours = f.Rotated(f.Clayton(2), 180)
    assert_allclose(f.Rotated(mine, 180).hfunc(U), ours.hfunc(U), 1e-6)


@pytest.mark.parametrize(
    "copula",
    [own.MyFrank(4), own.MyJoe(3), own.NelsenTwo(3), own.MyTawn(3, 0.4, 0.7), own.CdfJoe(3)],
    ids=repr,
)
def test_the_closed_square_is_answered(copula):
    U = square([0, 1e-300, 1e-30, 0.5, 1 - 1e-16, 1])
    for values in (copula.cdf(U), copula.hfunc(U), copula.hinv(U, 1)):
        assert ((values >= 0) & (values <= 1)).all()


@pytest.mark.parametrize(
    ("mine", "ours"), [(own.MyClayton, f.Clayton), (own.MyGumbel, f.Gumbel), (own.MyJoe, f.Joe)]
)
def test_more_variables(mine, ours):
    U = ours(2, dim=5).rvs(200, 0)
    assert_allclose(mine(2, dim=5).logpdf(U), ours(2, dim=5).logpdf(U), rtol=0, atol=1e-9)
    assert_allclose(mine(2, 5).inverse_rosenblatt(U), ours(2, 5).inverse_rosenblatt(U), 1e-8)
    fits = [ParametricCopula(family).fit(U[:, :3]).params_["theta"] for family in (mine, ours)]
    assert fits[0] == pytest.approx(fits[1], 1e-6)


def test_a_generator_must_suit_the_dimension():
    for call in (lambda: own.MyFrank(-3, dim=3), lambda: own.NelsenTwo(5, dim=3)):
        with pytest.raises(ValueError, match="no copula of 3 variables"):
            call()
    with pytest.raises(ValueError, match="up to 10 variables"):
        own.MyClayton(2, dim=11)
    with pytest.raises(ValueError, match="two variables; got 3"):
        ParametricCopula(own.GumbelBarnett).fit(f.Clayton(1, 3).rvs(50, 0))


@settings(max_examples=15)
@given(st.floats(0.1, 25), st.floats(0.05, 0.95), st.floats(0.001, 0.999), st.floats(0.001, 0.999))
def test_an_asymmetric_family_matches_mpmath(theta, a, u, v):
    def cdf(u, v):
        return own.Khoudraji.cdf_formula(u, v, mpmath.mpf(theta), mpmath.mpf(a))

    with mpmath.workdps(120):
        by_u, by_v, by_both = (float(mpmath.diff(cdf, (u, v), n)) for n in ((1, 0), (0, 1), (1, 1)))
    copula = own.Khoudraji(theta, a)
    assert copula.pdf([u, v]) == pytest.approx(by_both, 1e-9)
    assert copula.hfunc([u, v]) == pytest.approx(by_u, 1e-9)
    assert copula.hfunc([u, v], given=1) == pytest.approx(by_v, 1e-9)
    assert copula.transposed().hfunc([v, u]) == copula.hfunc([u, v], given=1)


def test_tails_in_every_corner():
    upper = 0.4 + 0.7 - (0.4**3 + 0.7**3) ** (1 / 3)
    assert_allclose(own.MyTawn(3, 0.4, 0.7).tail_dependence(), (0, upper), atol=1e-9)

    class Turned(BivariateFamily):
        parameters = (Parameter("theta", "(0, 10]"),)

        @staticmethod
        def cdf_formula(u, v, theta):
            return v - ((1 - u) ** -theta + v**-theta - 1) ** (-1 / theta)

    assert_allclose(f.Rotated(Turned(1), 90).tail_dependence(), (0.5, 0), atol=1e-9)
    assert_allclose(f.Rotated(Turned(1).transposed(), 90).tail_dependence(), (0, 0.5), atol=1e-9)


def test_a_guard_in_the_formula_does_not_hide_a_tail():
    class Guarded(own.CdfClayton):
        @staticmethod
        def cdf_formula(u, v, theta):
            u, v = np.clip(u, 1e-12, 1), np.clip(v, 1e-12, 1)
            return (u**-theta + v**-theta - 1) ** (-1 / theta)

    assert Guarded(2).tail_dependence()[0] == pytest.approx(2**-0.5)
    with pytest.raises(ValueError, match="does not settle"):
        Guarded(0.2).tail_dependence()


def test_a_generator_that_outgrows_floats():
    class Steep(ArchimedeanFamily):
        """Family 19 of Nelsen (2006)."""

        parameters = (Parameter("theta", "(0, inf)"),)

        @staticmethod
        def generator(u, theta):
            return np.exp(theta / u) - np.exp(theta)

    def cdf(u, v):
        return 1 / mpmath.log(mpmath.exp(1 / u) + mpmath.exp(1 / v) - mpmath.e)

    with mpmath.workdps(60):
        exact = float(mpmath.log(mpmath.diff(cdf, (1e-4, 1.0002e-4), (1, 1))))
    assert Steep(1).logpdf([1e-4, 1.0002e-4]) == pytest.approx(exact, abs=1e-8)
    assert_allclose(Steep(1).tail_dependence(), (1, 0), atol=1e-5)
    with pytest.raises(ValueError, match="cannot be computed reliably"):
        Steep(1).logpdf([1e-14, 1e-14])


def test_finite_differences_are_accurate_or_raise():
    for mine, ours in [
        (own.OpaqueHuslerReiss(1.5), own.MyHuslerReiss(1.5)),
        (own.OpaqueClayton(2), f.Clayton(2)),
    ]:
        U = ours.rvs(300, 0)
        assert_allclose(mine.logpdf(U), ours.logpdf(U), atol=1e-7)
        assert_allclose(mine.hinv(U, 1), ours.hinv(U, 1), atol=1e-8)
        assert_allclose(mine.tail_dependence(), ours.tail_dependence(), atol=1e-5)
        fits = [ParametricCopula(type(each)).fit(U).summary() for each in (mine, ours)]
        assert_allclose(*(fit["estimate"] for fit in fits), 1e-5)
        # A standard error takes two more differences, in the parameter and in the point.
        assert_allclose(*(fit["std_error"] for fit in fits), 1e-2)
        with pytest.raises(ValueError, match=r"1 - 9.99e-15.* define `logpdf_formula`"):
            mine.logpdf([1 - 1e-14, 1 - 1e-14])


def test_cancellation_raises():
    class CdfBB7(BivariateFamily):
        parameters = (Parameter("theta", "[1, 10]"), Parameter("delta", "(0, 10]"))

        @staticmethod
        def cdf_formula(u, v, theta, delta):
            x, y = (1 - (1 - u) ** theta) ** -delta, (1 - (1 - v) ** theta) ** -delta
            return 1 - (1 - (x + y - 1) ** (-1 / delta)) ** (1 / theta)

    assert CdfBB7(5, 2).logpdf([0.9, 0.95]) == pytest.approx(f.BB7(5, 2).logpdf([0.9, 0.95]))
    with pytest.raises(ValueError, match="cannot be computed reliably"):
        CdfBB7(5, 2).logpdf([[0.9987, 0.9988], [0.9986, 0.9989]])


def test_mass_on_a_curve():
    a, b = 0.3, 0.7
    copula = own.MarshallOlkin(a, b)
    assert copula.kendall_tau() == pytest.approx(a * b / (a + b - a * b), abs=1e-7)
    assert copula.spearman_rho() == pytest.approx(3 * a * b / (2 * a + 2 * b - a * b), abs=1e-7)
    assert_allclose(copula.tail_dependence(), (0, a), atol=1e-9)
    u, v = copula.rvs(2048, 0, qmc=True).T
    assert np.isclose(u**a, v**b, 1e-8).mean() == pytest.approx(copula.kendall_tau(), abs=0.005)

    class Kinked(ArchimedeanFamily):
        parameters = (Parameter("slope", "[2, 5]"),)

        @staticmethod
        def generator(u, slope):
            return np.maximum(-np.log(u), -slope * np.log(2 * u) + np.log(2))

    for singular in (copula, own.NelsenTwo(3), Kinked(3)):
        with pytest.raises(ValueError, match="has no density"):
            singular.pdf([0.5, 0.6])
        with pytest.raises(ValueError, match="has no likelihood"):
            ParametricCopula(type(singular)).fit(np.column_stack([u, v]))
    X = own.NelsenTwo(3).rvs(2048, 0, qmc=True)
    assert np.mean(own.NelsenTwo(3).cdf(X) < 1e-9) == pytest.approx(1 / 3, abs=0.005)
    assert ParametricCopula(own.NelsenTwo, "itau").fit(X).copula_.theta == pytest.approx(3, 0.01)


@pytest.mark.parametrize("method", ["mpl", "itau", "irho", "cvm", "ks", "hellinger"])
@pytest.mark.parametrize("family", [own.MyClayton, own.CdfClayton])
def test_fits_match_the_built_in_family(family, method):
    X = f.Rotated(f.Clayton(2), 90).rvs(400, 0)
    mine, ours = (ParametricCopula(each, method, 90).fit(X) for each in (family, "clayton"))
    assert mine.params_ == pytest.approx(ours.params_, 1e-5)
    assert mine.score(X) == pytest.approx(ours.score(X), 1e-5)
    if method in ("mpl", "itau", "irho"):
        assert mine.standard_errors() == pytest.approx(ours.standard_errors(), 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "truth",
    [own.GumbelBarnett(0.6), own.CdfPlackett(0.02), own.MyTawn(4, 0.4, 0.9), own.MyBB1(0.5, 2)],
    ids=repr,
)
def test_fits_recover_the_truth(truth):
    model = ParametricCopula(type(truth)).fit(truth.rvs(600, 0))
    errors = model.standard_errors()
    for name, value in truth.params.items():
        assert abs(model.params_[name] - value) < 3 * errors[name] < value


def test_from_tau_in_a_falling_family():
    copula = own.GumbelBarnett.from_tau(-0.2)
    # Its closed form has the exponential integral.
    assert np.exp(2 / copula.theta) * special.expi(-2 / copula.theta) == pytest.approx(-0.2, 1e-8)
    with pytest.raises(ValueError, match=r"the nearest is -0\.3613"):
        own.GumbelBarnett.from_tau(-0.5)


def test_an_asymmetric_family_in_the_estimators():
    truth = own.Khoudraji(6, 0.6)
    X = truth.rvs(400, 0)
    selector = CopulaSelector(["gaussian", (own.Khoudraji, 0)])
    assert isinstance(selector.fit(X).copula_, own.Khoudraji)
    # In both orders, the edge to a third variable is conditioned on the right side.
    w = np.random.default_rng(1).random(400)
    third = truth.hinv(np.column_stack([X[:, 1], w]))
    table = np.column_stack([X, third])
    vine = VineCopula(selector, "dvine", order=[0, 1, 2], truncation=1, margins="uniform")
    vine = pickle.loads(pickle.dumps(vine.fit(table)))
    exact = truth.logpdf(X) + truth.logpdf(table[:, 1:])
    assert vine.score(table) == pytest.approx(exact.mean(), abs=0.02)
    assert vine.score(vine.sample(1000, random_state=0)) == pytest.approx(exact.mean(), abs=0.15)
    tests = [
        gof_test(ParametricCopula(family), X, n_resamples=20, random_state=0)
        for family in (own.MyClayton, "clayton")
    ]
    assert tests[0].statistic == pytest.approx(tests[1].statistic, 1e-6)
    assert tests[0].pvalue < 0.05


def test_the_copula_graphic_estimator(rng):
    y = survival_target(rng.exponential(size=100), rng.random(100) < 0.7)
    mine, ours = (CopulaGraphic(each).fit(None, y) for each in (own.MyFrank(5), f.Frank(5)))
    assert_allclose(mine.survival_, ours.survival_, 1e-9)
    assert_allclose(mine.survival_std_, ours.survival_std_, 1e-9)


SCRIPT = """
import io, joblib, numpy as np
from skcopula.copula import CopulaSelector
from skcopula.families import ArchimedeanFamily, Parameter

class Mine(ArchimedeanFamily):
    parameters = (Parameter("theta", "(0, 50]"),)
    @staticmethod
    def generator(u, theta):
        return np.expm1(-theta * np.log(u))

X = Mine(2).rvs(200, 0)
with joblib.parallel_config("loky"):
    model = CopulaSelector(["frank", Mine], n_jobs=2).fit(X)
assert type(model.copula_) is Mine
file = io.BytesIO()
joblib.dump(model, file)
file.seek(0)
assert joblib.load(file).score(X) == CopulaSelector(["frank", Mine]).fit(X).score(X)
"""


@pytest.mark.slow
def test_a_class_from_a_script_reaches_other_processes():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)


def test_pickles_name_only_public_paths():
    items = [own.Khoudraji(2, 0.5).transposed(), own.MyClayton(2, dim=3)]
    assert b"skcopula.families._" not in pickle.dumps(items)
    assert pickle.loads(pickle.dumps(items)) == items


class FullFGM(BivariateFamily):
    """With every default replaced."""

    parameters = (Parameter("theta", "[-1, 1]"),)

    @staticmethod
    def cdf_formula(u, v, theta):
        return u * v * (1 + theta * (1 - u) * (1 - v))

    @staticmethod
    def logpdf_formula(u, v, theta):
        return np.log1p(theta * (1 - 2 * u) * (1 - 2 * v))

    @staticmethod
    def score_formula(u, v, theta):
        return 1 / (1 / ((1 - 2 * u) * (1 - 2 * v)) + theta)

    @staticmethod
    def hfunc_u_formula(u, v, theta):
        return v * (1 + theta * (1 - 2 * u) * (1 - v))

    @staticmethod
    def hfunc_v_formula(u, v, theta):
        return FullFGM.hfunc_u_formula(v, u, theta)

    @staticmethod
    def hinv_u_formula(u, w, theta):
        b = 1 + theta * (1 - 2 * u)
        return 2 * w / (b + np.sqrt(b**2 - 4 * (b - 1) * w))

    @staticmethod
    def hinv_v_formula(w, v, theta):
        return FullFGM.hinv_u_formula(v, w, theta)

    @staticmethod
    def rvs_formula(n, rng, theta):
        u, w = rng.random((2, n))
        return np.column_stack([u, FullFGM.hinv_u_formula(u, w, theta)])

    @staticmethod
    def tau_formula(theta):
        return 2 * theta / 9

    @staticmethod
    def rho_formula(theta):
        return theta / 3

    @staticmethod
    def tail_formula(theta):
        return 0, 0

    @staticmethod
    def start_values(tau):
        return {"theta": 4.5 * tau}


def test_every_default_can_be_replaced():
    check_family(FullFGM)
    X = FullFGM(0.6).rvs(500, 0)
    mine, ours = (ParametricCopula(family).fit(X).summary() for family in (FullFGM, "fgm"))
    assert_allclose(mine.iloc[:, :2], ours.iloc[:, :2], 1e-6)

    class Inverted(own.MyClayton):
        @staticmethod
        def inverse_generator(t, theta):
            return (1 + t) ** (-1 / theta)

    assert_allclose(Inverted(3).logpdf(EXTREME), f.Clayton(3).logpdf(EXTREME), atol=1e-9)


@pytest.mark.parametrize(
    ("name", "wrong", "message"),
    [
        ("cdf_formula", lambda u, v, theta: u * v * (1 + theta * u * (1 - v)), "- margins"),
        ("cdf_formula", lambda u, v, t: u * v * (1 + 3 * t * (1 - u) * (1 - v)), "- monotonicity"),
        ("logpdf_formula", lambda u, v, theta: 0 * u, "- density"),
        ("hfunc_u_formula", lambda u, v, theta: v, "- h-functions.*given=0"),
        ("hfunc_v_formula", lambda u, v, theta: u, "- h-functions.*given=1"),
        ("hinv_u_formula", lambda u, w, theta: w, "- inverse h-functions"),
        ("hinv_v_formula", lambda w, v, theta: w, "- inverse h-functions"),
        ("rvs_formula", lambda n, rng, theta: rng.random((n, 2)), "- draws"),
        ("tau_formula", lambda theta: theta / 4, "tau_formula gives 0.225"),
        ("rho_formula", lambda theta: theta / 4, "rho_formula gives 0.225"),
        ("tail_formula", lambda theta: (0, 0.1), r"tail_formula at \(1, 1\) gives 0.1"),
        ("score_formula", lambda u, v, theta: u, "score_formula for theta"),
    ],
)
def test_the_check_says_what_failed(name, wrong, message):
    family = type("Wrong", (FullFGM,), {name: staticmethod(wrong)})
    with pytest.raises(ValueError, match=message):
        check_family(family, {"theta": 0.9})


@pytest.mark.parametrize(
    ("generator", "message"),
    [
        (lambda u, theta: u**-theta, "reach 0 at u = 1"),
        (lambda u, theta: 1 - u**-theta, "positive and decreasing"),
        (lambda u, theta: 1 - u ** (1 + theta), "- monotonicity"),
    ],
)
def test_the_check_of_a_generator(generator, message):
    family = type("Wrong", (own.MyClayton,), {"generator": staticmethod(generator)})
    with pytest.raises(ValueError, match=message):
        check_family(family)


@pytest.mark.parametrize("name", FAMILIES)
def test_built_in_families_pass_the_check(name):
    if name.endswith("skew_t"):  # one member is enough for a slow cdf
        check_family(name, {"corr": 0.4, "skew": [0.3, -0.1], "df": 5})
    else:
        check_family(name)


@pytest.mark.parametrize(
    "item",
    [own.SignedClayton, own.NelsenTwo(2), own.MarshallOlkin(0.2, 0.5), f.FrechetUpper(3)],
    ids=repr,
)
def test_copulas_with_edges_and_curves_pass_the_check(item):
    check_family(item)


@pytest.mark.parametrize("interval", ["(0, 1]", "[1, inf)", "(-inf, 0)", "(0, 1e-8)", "(99, 100)"])
def test_a_parameter_finds_its_own_search(interval):
    parameter = pickle.loads(pickle.dumps(Parameter("theta", interval)))
    ends = np.array([parameter.check(end, "The search") for end in parameter.search])
    x = parameter.link.to_x(ends)
    assert 0.5 < x[1] - x[0] < 12
    assert_allclose(parameter.link.from_x(x), ends)


def test_bad_definitions():
    def family(**members):
        return type("Bad", (own.GumbelBarnett,), members)

    X = f.Clayton(1).rvs(50, 0)
    for call, message in [
        (lambda: Parameter("theta", "0 to 1"), "must be text such as"),
        (lambda: Parameter("theta", (0, 1)), "must be text such as"),
        (lambda: Parameter("theta", "(1, 0)"), "lower end first"),
        (lambda: own.GumbelBarnett(2), r"needs theta in \(0, 1\]"),
        (lambda: f.get_family(BivariateFamily), "must define the static method cdf_formula"),
        (lambda: f.get_family(f.Rotated), "not a family with parameters"),
        (lambda: f.get_family(f.Clayton(2)), "a name or a class, such as Clayton"),
        (lambda: family(parameters=("theta",))(1), "must be a tuple such as"),
        (lambda: family(parameters=(Parameter("dim"),))(1), "'dim' is taken"),
        (lambda: family(parameters=(Parameter("theta", "(0, 1)", (0, 1)),))(1), "The search of"),
        (lambda: family(cdf_formula=lambda self, u, v, theta: u)(1), r"needs .*\(u, v, theta\)"),
        (
            lambda: ParametricCopula(family(cdf_formula=lambda u, v, theta: u * v / 2)).fit(X),
            "gives no copula",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(TypeError, match="takes theta, a"):
        own.Khoudraji(2)
