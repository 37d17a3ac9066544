"""Everything that touches pins, sysfs or device nodes."""
