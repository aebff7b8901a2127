"""What is said while reading, kept so that it can be shown again."""

from collections.abc import Iterable

from mist.base.messages import say, warn


class Notes:
    """Choices made for the user and doubts about their data. Each is said once."""

    def __init__(self) -> None:
        self.said: list[str] = []

    def say(self, text: str) -> None:
        if text not in self.said:
            self.said.append(text)
            say(text)

    def warn(self, text: str) -> None:
        self.said.append(text)
        warn(text)


def count_of(number: int, noun: str) -> str:
    """Such as "1 row" or "3,400 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Iterable[object], most: int = 12) -> str:
    """Quoted names, cut short where there are many or they are long."""
    quoted = [repr(text if len(text) <= 60 else f"{text[:57]}…") for text in map(str, names)]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most:,} more" if len(quoted) > most else "")
