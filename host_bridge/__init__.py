"""Files, effects, jobs and hosts: everything between the engine and a DAW."""
