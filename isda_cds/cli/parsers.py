"""Names for the parts of argparse that the commands fill in, which argparse itself does not export."""

import argparse
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from argparse import _ActionsContainer, _SubParsersAction

Commands: TypeAlias = "_SubParsersAction[argparse.ArgumentParser]"
Flags: TypeAlias = "_ActionsContainer"  # a parser, or a group of its flags
