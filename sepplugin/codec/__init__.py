"""Stems as side information: a small file from which the mix yields them again.

After Rohlfing and Becker 2016. The file holds a coarse start for an NMF of the mix, which the
decoder fits and masks by, and optionally a coded residual.

`container`, `entropy`, `bands`, `sketch`, `residual` and `decoder` define the format: whatever
changes their numbers needs a new `container.VERSION`. The other modules are free to improve.
"""
