"""The panel, in layers: `system`, `marking` and `state` are plain Python; `widgets` show them."""
