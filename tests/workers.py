"""A stand-in for the server's worker processes, whose start would be most of a test's time."""

import pickle

from host_bridge.server.work import _memory


class InProcess:
    def __init__(self, **options):
        pass

    def start(self):
        pass

    def close(self):
        _memory.cache_clear()  # a real worker's fits end with it

    def call(self, work, progress=lambda fraction: None):
        return pickle.loads(pickle.dumps(work))(progress)
