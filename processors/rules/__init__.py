"""The rules. Each lies with its parameters, its alert kinds and its screen."""
