"""The fit that every family returns, and the records that come from it."""
