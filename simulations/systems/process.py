"""The type of a SimPy process."""

from collections.abc import Generator

import simpy

Process = Generator[simpy.Event, None, None]
