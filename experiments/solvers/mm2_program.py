"""A solver as a separate program, as one in Octave, Julia or C would be: JSON in, JSON out.

`jockeying` with threshold 1 and equal rates is the M/M/2 queue.
"""

import json
import sys

parameters = json.load(sys.stdin)
rate = parameters["service_rates"][0]
load = parameters["arrival_rate"] / (2 * rate)
json.dump({"P(0,0)": (1 - load) / (1 + load), "E[wait]": load**2 / (1 - load**2) / rate}, sys.stdout)
