"""Select and fit a vine, a tree at a time."""
