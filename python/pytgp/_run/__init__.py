"""Driving the engine: its records, its threads and its progress."""
