"""Separate the first four seconds of a song by one mark, and write a page to check the stems on.

python stems_with_report.py SONG OUTPUT
"""

import sys

import host_bridge

song, output = sys.argv[1:]
intro = {"source": "vocals", "claim": "absent", "shape": "span", "start": 0, "end": 1}
marks = {"sources": ["vocals", "band"], "marks": [intro]}
job = host_bridge.Job.parse({"audio": song, "end": 4, "marks": [marks]})
result = host_bridge.run_job(job, output)
for source, path in result.stems:
    print(source, path)
print(host_bridge.write_report(result))
