"""What the panel asks of the operating system: the screen, drags and drops, and threads."""
