"""Trains the two networks of the event stage; see `__main__.py`."""
