"""The two programs, `ledctld` and `backlightctl`, and the doctor that the latter runs."""
