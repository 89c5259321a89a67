"""One module for each of `parameters.METHODS`.

Each has `WINDOW_MS`, its default window, and `estimate(scene) -> Estimate`.
"""
