"""Prints how many frames python-can reads from a log, and the time taken in nanoseconds."""

import sys
import time

import can

began: int = time.perf_counter_ns()
count: int = 0
for _ in can.LogReader(sys.argv[1]):
    count += 1
print(count, time.perf_counter_ns() - began)
