"""What the panel knows and does, with no widgets."""
