"""Fit a model with latent states, by likelihood or by MCMC."""
