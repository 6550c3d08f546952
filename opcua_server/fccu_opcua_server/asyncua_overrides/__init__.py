"""The code that depends on asyncua's internals, which is why the version of asyncua is pinned exactly.

Each module names the faults or gaps of asyncua 2.1.0 that it is for, so that it can go when the library changes.
"""
