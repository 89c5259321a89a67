"""The marks and sources that the user edits, and the tools that edit them. It plays no sound."""
