"""The papers' tables, measured again. `python -m benchmarks.papers` writes docs/papers.md."""
