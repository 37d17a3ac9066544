"""The process: start, reload, stop and park. Only this package connects all the other packages.

docs/design.md defines the terms, such as gate, guard, park and sensed line.
"""
