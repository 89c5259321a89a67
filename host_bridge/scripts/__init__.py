"""Karaoke, remixes and batches of jobs: work that needs no one at the keyboard."""
