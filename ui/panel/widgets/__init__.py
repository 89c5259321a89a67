"""The window, one module for each of its areas."""
