"""Template models and penalties that plug into the solver. `choices` fits them to settings."""
