"""Learns the station's own numbers from the surges that its pumps and valves make.

A trial model is run through each surge, and its heads are set beside the measured ones. The numbers are those
that fit the latest few surges best, by least squares, with the site file's values as priors. So what the
surges cannot tell stays as the site file has it, and keeps its wide interval.

A trial follows the tracked sensors softly, which keeps it in phase whatever its wave speed, and leaves half
of each error to be seen. While a pump or valve moves in a way that nothing measures, it follows them firmly
instead, and only the withheld sensors judge it.
"""
