"""What a case has to say beyond the fate of its calls."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    lines: list[str]
    is_clean: bool
