"""The DAWproject format: reading a project, adding to a copy of it, and writing a new one."""
