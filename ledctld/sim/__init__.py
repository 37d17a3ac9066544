"""Chip models that read pins as the silicon would. They import nothing from chips/."""
