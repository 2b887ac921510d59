"""Former names of `_files`, for the commands that have not moved yet."""

from isda_cds._files import atomic_file as atomic_file


def check_not_input(output: object, inputs: object) -> None:
    """`cli.main` has done this."""
