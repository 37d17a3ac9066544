"""What is wrong with a board on a machine, and the cure: for --check, doctor, a reload and the log."""
