"""The process: start, reload, stop and park. Only this package connects all the other packages."""
