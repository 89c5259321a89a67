"""The panel: `state` is plain Python, and `widgets` show it with Dear PyGui."""
