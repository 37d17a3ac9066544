"""The pins, the timing thread and the interlock.

docs/design.md defines the terms, such as gate, guard, park and sensed line.
"""
