import os

# Many containers set this. Each daemon that a test or a benchmark starts would then compile its modules afresh.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
