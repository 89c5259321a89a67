"""A copy of a film with new sound in one of its tracks. The picture is never encoded again."""

from host_bridge.audio.films.film import Film

__all__ = ["Film"]
