"""Automatic annotation: marks predicted from patches of the spectrogram (Lefèvre 2012, 4.3)."""
