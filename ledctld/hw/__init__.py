"""The pins, the timing thread and the interlock."""
