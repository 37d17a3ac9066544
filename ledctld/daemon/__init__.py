"""The process: start, reload, stop and park. Only this part knows all the others."""
