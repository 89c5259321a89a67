"""Project files that open in a DAW with every stem on its own track, in place."""

from host_bridge.projects.kinds import project_position, write_project

__all__ = ["project_position", "write_project"]
