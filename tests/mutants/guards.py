"""The table of guards, read from the TOML files in this folder. docs/design/safety.md explains it."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
ROOT = FOLDER.parents[1]


@dataclass(frozen=True)
class Guard:
    """With `old` replaced by `new` in `file`, the `test` must fail. `table` names the TOML file of this row."""

    table: str
    protects: str
    file: str
    old: str
    new: str
    test: str

    def disabled(self, root: Path) -> str:
        """The file's text without this guard. Raises ValueError, with the remedy, if the edit no longer applies."""
        text = path.read_text("utf-8") if (path := root / self.file).is_file() else ""
        if (count := text.count(self.old)) != 1:
            raise ValueError(f"{self.file} has {self.old!r} {count} times, not once: mend the row in {self.table}.toml")
        return text.replace(self.old, self.new)


def read_guards() -> list[Guard]:
    tables = {path.stem: tomllib.loads(path.read_text("utf-8")) for path in sorted(FOLDER.glob("*.toml"))}
    return [Guard(name, **row) for name, table in tables.items() for row in table["guard"]]
