"""A bootstrap particle filter for the volatility models, written from their equations."""

import numpy as np
from scipy import stats


def particle_filter(X, p, size, rng):
    """The log-likelihood, and the filtered volatility of each row."""
    phi, sigma = np.atleast_1d(p["phi"])[:, None], np.atleast_1d(p["sigma"])[:, None]
    df, skew, shock_df = p.get("df"), p.get("skew", 0), p.get("shock_df")
    total = np.linalg.norm(sigma)
    wider = np.sqrt(shock_df / (shock_df - 2)) if shock_df else 1
    factors = wider * sigma / np.sqrt(1 - phi**2) * rng.standard_normal((len(phi), size))
    phi_rho, sigma_rho = p.get("phi_rho", 0), p.get("sigma_rho", 0)
    tilt = sigma_rho / np.sqrt(1 - phi_rho**2) * rng.standard_normal(size)
    loglik, volatility = 0, []
    for y, *measures in X:
        h = p["mu"] + factors.sum(axis=0)
        z, center, spread = 1, 0, 1
        if df:
            z, center = df / rng.chisquare(df, size), df / (df - 2)
            spread = np.sqrt(center + skew**2 * 2 * center**2 / (df - 4))
        scale = np.exp(h / 2) / spread
        normal = ((y - p.get("mean", 0)) / scale - skew * (z - center)) / np.sqrt(z)
        weights = np.exp(-(normal**2) / 2) / (scale * np.sqrt(2 * np.pi * z))
        if (seen := ~np.isnan(measures)).any():
            relative = np.divide(measures, np.exp(p["mu"] + np.array(p["xi"])))
            power, sd = p.get("box_cox", 1e-7), np.atleast_1d(p["sigma_u"])
            corr = np.where(np.eye(len(sd)), 1, p.get("rho_u", 0))
            law = stats.multivariate_normal(cov=(corr * np.outer(sd, sd))[np.ix_(seen, seen)])
            weights *= law.pdf(((relative**power - 1) / power)[seen] - (h - p["mu"])[:, None])
            weights *= (relative**power)[seen].prod()
        loglik += np.log(weights.mean())
        volatility.append(np.average(np.exp(h / 2), weights=weights))
        edges = np.floor(weights.cumsum() / weights.sum() * size + rng.random()).astype(int)
        kept = np.repeat(np.arange(size), np.diff(np.minimum(edges, size), prepend=0))
        factors, normal, tilt = factors[:, kept], normal[kept], tilt[kept]
        rho = np.tanh(np.arctanh(p.get("rho", 0)) + tilt / 2)
        shock = rho * normal + np.sqrt(1 - rho**2) * rng.standard_normal(size)
        if shock_df:
            shock /= np.sqrt(rng.chisquare(shock_df, size) / shock_df)
        free = sigma * rng.standard_normal(factors.shape)
        factors = phi * factors + free + sigma**2 / total**2 * (total * shock - free.sum(axis=0))
        tilt = phi_rho * tilt + sigma_rho * rng.standard_normal(size)
    return loglik, np.array(volatility)
