"""Validation, typing, randomness, chunks, parallel work and stored state."""
