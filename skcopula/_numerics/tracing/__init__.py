"""Numbers that pass through a formula in plain NumPy, and bring back its derivatives."""
