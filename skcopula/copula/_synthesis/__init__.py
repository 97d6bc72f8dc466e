"""Synthetic tables that look like a real one."""
