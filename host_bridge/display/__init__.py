"""Sound and marks turned into pictures. Nothing here opens a window."""
