"""The words of a board file: YAML with line numbers, quantities and pin names. It knows no chip."""
