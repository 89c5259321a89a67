"""What the user knows, in forms that a model can use: marks, guides and examples."""
