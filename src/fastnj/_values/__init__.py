"""Immutable values: arrays with labels."""
