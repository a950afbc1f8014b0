"""Which solver libraries this process may use. Importing this loads none of them."""

from typing import Literal, get_args

SolverChoice = Literal["auto", "highs"]
"""`auto` tries PIQP first for a large dispatch. `highs` uses HiGHS alone, at every size."""

_choice: SolverChoice = "auto"


def choose(choice: SolverChoice) -> None:
    """For every later dispatch in this process, whichever run, study or thread asks for it."""
    global _choice
    if choice not in get_args(SolverChoice):
        raise ValueError(f"The solver must be 'auto' or 'highs', not {choice!r}.")
    _choice = choice


def may_use_piqp() -> bool:
    return _choice == "auto"
