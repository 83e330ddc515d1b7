"""Finds the station's own numbers from the surges that its pumps and valves make.

`unknowns` lists the numbers and what is believed of them beforehand, and `descent` finds those that fit best.
The twin, the trends, `validate`'s likely causes and `calibrate` all use these two.

A trial model is run through each surge, and its heads are set beside the measured ones. The priors are the
site file's values, so what the surges cannot tell stays as the file has it, and keeps its wide interval.

A trial follows the tracked sensors softly, which keeps it in phase whatever its wave speed, and leaves half
of each error to be seen. While a pump or valve moves in a way that nothing measures, it follows them firmly
instead, and only the withheld sensors judge it.
"""
