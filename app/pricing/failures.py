"""The two ways in which a run ends without prices."""

FieldPath = tuple[str | int, ...]


class InputError(ValueError):
    """The input cannot be priced. `path` leads to the field and `message` gives the fix.

    Inside a validator, the path starts at the model being validated.
    """

    def __init__(self, path: FieldPath, message: str) -> None:
        super().__init__(path, message)
        self.path = path
        self.message = message

    def __str__(self) -> str:
        return f"{field_name(self.path)}: {self.message}" if self.path else self.message


class PricingError(RuntimeError):
    """The input is valid, but the solver failed or its answer did not pass a check."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


def field_name(path: FieldPath) -> str:
    """Write a path as `storage[0].efficiency`."""
    return "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in path).removeprefix(".")
