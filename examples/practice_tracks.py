"""For each player in the band, make a track with their own part left out.

python practice_tracks.py SONG MARKS OUTPUT
"""

import sys

import host_bridge

song, marks, output = sys.argv[1:]
recipe = {"minus_one": "all", "master": "HighpassFilter(cutoff_frequency_hz=30)", "ceiling": -1}
[outcome] = host_bridge.remix(song, output, recipe, marks=[marks], format="flac")
print(*outcome.files, sep="\n")
sys.exit(outcome.error)
