"""What filters and volatility models share: each column is one series."""
