"""`backlightctl verify`: evidence from the user's own board that each backlight's pins keep to the data sheet.

It runs in the client. `showing` has the daemon show a level, one of the `recorders` notes what the pins do, and `judge`
feeds that to a chip model. `level_check` and `trip_check` put those steps together, and `session` runs them for each
backlight. `advice` gives the verdict, and `report` and `svg` present it.
"""
