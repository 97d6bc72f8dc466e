"""The distribution of credit instruments' values at a horizon."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._utils.chunks import chunks
from .._utils.parallel import progress, run_tasks
from .._utils.random import generator, spawn
from .._utils.typing import Array, Seed
from .._utils.validation import check_array_size, check_between, check_count
from ..risk import expected_shortfall, value_at_risk
from ._discounting import accrued
from ._factors import HullWhite
from ._implied import ImpliedCopula
from ._instruments import Bonds, Tranche, read_quotes
from ._legs import middles
from ._reading import read_decimals
from ._revaluation import Contract, Holding, value_contracts, value_holding
from ._scenarios import Economy, HorizonDraws

if TYPE_CHECKING:
    import pandas as pd

_MAX_SCENARIOS = 20_000_000


@dataclass(frozen=True, eq=False)
class HorizonValues:
    """The result of `simulate_horizon`. Tables are (scenarios, instruments), in money.

    Attributes
    ----------
    labels : list of str
    initial : ndarray of shape (instruments,)
        Today's values, which are 0 for a tranche at its fair quote.
    values : ndarray
        The future cumulative value: the price at the horizon, with all that was paid or received
        until then carried to it.
    default_loss : ndarray
        The notional that defaults have written off.
    price_change : ndarray
        The rest of the change in value, including premiums and interest.
    multipliers, discounts : ndarray of shape (scenarios,)
        Each scenario's multiplier, and its discount factor along the short rate.

    See Also
    --------
    simulate_horizon : Returns it.
    skcopula.plotting.TrancheValueDisplay : Draws it.
    """

    labels: list[str]
    initial: Array = field(repr=False)
    values: Array = field(repr=False)
    default_loss: Array = field(repr=False)
    multipliers: Array = field(repr=False)
    discounts: Array = field(repr=False)

    @property
    def price_change(self) -> Array:
        """The change in value that is not a default loss, of shape (scenarios, instruments)."""
        return self.values - self.initial + self.default_loss

    def summary(self, levels: Any = (0.95, 0.99, 0.999)) -> "pd.DataFrame":
        """Each instrument's mean, standard deviation, VaR and ES, with their Monte Carlo errors.

        As in the paper, VaR and ES are losses against the mean value.

        Parameters
        ----------
        levels : float or array-like, default=(0.95, 0.99, 0.999)

        Returns
        -------
        DataFrame
            With the columns estimate and std_error, and a row for each instrument and measure.
        """
        import pandas as pd

        rows = {}
        for label, values in zip(self.labels, self.values.T, strict=True):
            gains = values - values.mean()
            root = np.sqrt(len(values))
            rows[label, "mean"] = values.mean(), gains.std() / root
            rows[label, "std"] = gains.std(), (gains**2).std() / (2 * root * gains.std() or 1)
            for name, measure in (("VaR", value_at_risk), ("ES", expected_shortfall)):
                for level in np.atleast_1d(levels):
                    risk = measure(gains, level)
                    rows[label, f"{name} {100 * level:g}%"] = float(risk), risk.standard_error
        index = pd.MultiIndex.from_tuples(rows, names=["instrument", "measure"])
        return pd.DataFrame(list(rows.values()), index, ["estimate", "std_error"])


def simulate_horizon(
    model: ImpliedCopula,
    instruments: Any,
    default_probabilities: Any,
    horizon: float = 1,
    n_scenarios: int = 100_000,
    *,
    quotes: Any = None,
    short_rate: HullWhite | None = None,
    intensity: HullWhite | None = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> HorizonValues:
    """Draw rates, a multiplier and defaults up to a horizon, and revalue instruments there.

    Scenarios follow the real world. Prices are risk-neutral, given the scenario's multiplier.

    Parameters
    ----------
    model : fitted ImpliedCopula
        In the form "multiplier".
    instruments : Tranche, Bonds, or a list of them
        A tranche is protection sold.
    default_probabilities : float, array-like of shape (names,), or "risk_neutral"
        The real-world chance that each name defaults within a year. "risk_neutral" draws the
        scenarios under that measure too, where discounted values are martingales.
    horizon : float, default=1
        In years. Between payment dates, values include the accrued premium or coupon.
    n_scenarios : int, default=100000
    quotes : array-like, optional
        At which the tranches were sold. By default their fair quotes.
    short_rate, intensity : HullWhite, optional
        By default both are deterministic. With random intensities no two scenarios share a state,
        so revaluing tranches is much slower.
    random_state : int, RandomState or Generator, optional
    n_jobs : int, optional
    verbose : bool, default=False

    Returns
    -------
    HorizonValues

    References
    ----------
    Muromachi (2020). A risk measurement model based on the implied copula. Sections 3 and 4.

    Examples
    --------
    >>> from skcopula.credit import ImpliedCopula, Pool, Tranche, simulate_horizon
    >>> pool = Pool.from_spreads([0.004] * 125)
    >>> model = ImpliedCopula.from_distribution(pool, [0.8, 4.8], [0.95, 0.05])
    >>> result = simulate_horizon(model, Tranche(0.03, 0.06), 0.004, random_state=0)
    >>> result.summary(0.99).round(1)
                        estimate  std_error
    instrument measure
    3-6%       mean          0.2        0.0
               std           7.8        0.1
               VaR 99%      34.8        0.0
               ES 99%       35.1        0.0
    """
    if not isinstance(model, ImpliedCopula) or hasattr(model, "hazard_rates_"):
        raise ValueError('model must be a fitted ImpliedCopula, in the form "multiplier".')
    items = list(instruments) if np.iterable(instruments) else [instruments]
    if not items or not all(isinstance(item, Tranche | Bonds) for item in items):
        raise ValueError(f"instruments must be a list of Tranche and Bonds; got {instruments!r}.")
    horizon = round(check_between("horizon", horizon, 0, 101), 9)
    n = check_count("n_scenarios", n_scenarios, 1, _MAX_SCENARIOS)
    check_array_size("n_scenarios", (n, len(items)))
    positions, initial = _positions(model, items, quotes)
    economy = _economy(model, positions, default_probabilities, horizon, short_rate, intensity)
    width = len(economy.checks) * len(economy.sizes)
    if economy.intensity.volatility:
        width *= 5  # for the paths of the intensities
    width += len(economy.times) + max(
        len(p.dates if isinstance(p, Holding) else p.tranche._dates) for p in positions
    )
    counts = [part.stop - part.start for part in chunks(n, width, 2**22)]
    streams = spawn(generator(random_state), len(counts))
    sizes = iter(counts)
    tasks = [(economy, positions, count, rng) for count, rng in zip(counts, streams, strict=True)]
    with progress(n, "Scenarios", verbose) as done:
        parts = run_tasks(_run, tasks, n_jobs, lambda _: done(next(sizes)))
    labels = [item._label for item in items]
    labels = [
        f"{label} #{k}" if labels.count(label) > 1 else label for k, label in enumerate(labels)
    ]
    return HorizonValues(
        labels, initial, *(np.concatenate(each) for each in zip(*parts, strict=True))
    )


def _positions(model: ImpliedCopula, items: list[Any], quotes: Any) -> tuple[list[Any], Array]:
    """The instruments with their terms, and their values today."""
    pool = model.pool
    tranches = [item for item in items if isinstance(item, Tranche)]
    law = model._law
    terms = iter(())
    if tranches or quotes is not None:
        agreed = model.predict(tranches) if quotes is None else read_quotes(quotes, tranches)
        terms = zip(agreed, model._legs(tranches), strict=True)  # type: ignore[assignment]
    positions: list[Any] = []
    initial = []
    for item in items:
        if isinstance(item, Tranche):
            quote, (protection, annuity) = next(terms)  # type: ignore[var-annotated]
            upfront, running = (0, quote) if item.running is None else (quote, item.running)
            positions.append(Contract(item, upfront, running))
            initial.append(
                (upfront + running * annuity - protection) * item._width * pool.notional.sum()
            )
        else:
            dates, flows = item._cash_flows(pool)
            chances = pool.default_probabilities(dates)
            model._check_multipliers(chances, dates)
            positions.append(Holding(dates, flows, item._faces(pool)))
            bases = law.bases(chances)
            states = zip(law.probabilities, law.values, strict=True)
            mixed = sum(weight * np.minimum(value * bases, 1) for weight, value in states)
            kept = 1 - (1 - pool.recovery[:, None]) * mixed
            initial.append(np.sum(flows * kept * np.exp(-accrued(model.rate, 0, dates))))
    return positions, np.array(initial)


def _economy(
    model: ImpliedCopula,
    positions: list[Any],
    real_world: Any,
    horizon: float,
    short_rate: Any,
    intensity: Any,
) -> Economy:
    pool = model.pool
    hazards = None
    factors = [HullWhite(volatility=0) if f is None else f for f in (short_rate, intensity)]
    if not all(isinstance(factor, HullWhite) for factor in factors):
        raise ValueError("short_rate and intensity must each be a HullWhite, or None.")
    if factors[0].correlation or factors[1].long_run is not None:
        raise ValueError("correlation is only for intensity, and long_run only for short_rate.")
    traits = [pool.rates, pool.recovery, pool.notional]
    if not (isinstance(real_world, str) and real_world == "risk_neutral"):
        hazards = -np.log1p(-read_decimals("default_probabilities", real_world, len(pool)))
        model._check_multipliers(
            -np.expm1(-horizon * hazards)[:, None], np.array([horizon]), "real-world "
        )
        traits.append(hazards)
    payments = [np.array([0, horizon])]
    settlements = [np.empty(0)]
    for position in positions:
        if isinstance(position, Holding):
            payments.append(position.dates)
            traits.append(position.flows)
            continue
        payments.append(position.tranche._dates)
        settlements.append(middles(position.tranche._dates))
    # Defaults are counted on the payment dates, and the short rate is needed on all.
    checks, times = (
        np.unique(np.minimum(np.concatenate(each), horizon))
        for each in (payments, payments + settlements)
    )
    group = np.unique(np.column_stack(traits), axis=0, return_inverse=True)[1].ravel()
    group = np.arange(len(pool)) if factors[1].volatility else group
    law = replace(model._law, probabilities=model.probabilities_ / model.probabilities_.sum())
    return Economy(
        pool,
        model.rate,
        law,
        factors[0],
        factors[1],
        hazards,
        times,
        np.searchsorted(times, checks),
        group,
    )


def _run(
    economy: Economy, positions: list[Any], count: int, rng: np.random.Generator
) -> tuple[Array, ...]:
    scenarios = HorizonDraws(economy, count, rng)
    results = np.empty((2, len(positions), count))
    sold = np.array([isinstance(position, Contract) for position in positions])
    if sold.any():
        results[:, sold] = value_contracts(
            [p for p in positions if isinstance(p, Contract)], scenarios
        )
    for k in np.flatnonzero(~sold):
        results[:, k] = value_holding(positions[k], scenarios)
    return results[0].T, results[1].T, scenarios.multiplier, scenarios.discount
