"""Make MP3 backing tracks of every song in a folder, all equally loud.

python karaoke_folder.py SONGS OUTPUT
"""

import sys

import host_bridge

songs, output = sys.argv[1:]
outcomes = host_bridge.karaoke(songs, output, guide_vocal=-20, loudness=-14, format="mp3")
for outcome in outcomes:
    print(outcome.input.name, outcome.status, outcome.error or "")
sys.exit(any(outcome.error for outcome in outcomes))
