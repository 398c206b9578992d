"""Every message of the package has a case in this folder."""

import ast
import importlib
from pathlib import Path

import ian
from advice.cases import FOLLOWED

PACKAGE = Path(ian.__file__).parent
#: Their messages are followed in the tests of their own subject.
ELSEWHERE = ("napari/",)
#: The functions that make a message of their arguments.
SPEAKERS = {"warn", "refuse", "require", "missing"}
#: These only tell what was done, or frame the advice of their callers, or ask for a biologist.
NO_ADVICE = (
    "does not apply, and is ignored",
    "are ignored beside `distances_key`",
    "]` does not exist; `",
    " has \0 in \0 (",
    " GB is free. ",
    "their marker genes",
    "They were left where they are",
)


def texts():
    """Yield where each message is written, and its words without the values that it inserts."""
    for path in sorted(PACKAGE.rglob("*.py")):
        if (name := path.relative_to(PACKAGE).as_posix()).startswith(ELSEWHERE):
            continue
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) in ("msg", "advice"):
                parts = [node.value]
            elif isinstance(node, ast.Call) and _is_speaker(ast.unparse(node.func)):
                parts = node.args
            else:
                continue
            constants = (c for part in parts for c in ast.walk(part) if isinstance(c, ast.Constant))
            words = "\0".join(c.value for c in constants if isinstance(c.value, str))
            # Fewer words name a slot, or hand on a message from elsewhere.
            if len(words.split()) > 2:
                yield f"{name}:{node.lineno}", words


def _is_speaker(function):
    return function.rpartition(".")[2] in SPEAKERS or function.endswith("Error")


def test_every_message_is_followed():
    for path in Path(__file__).parent.glob("test_*.py"):
        importlib.import_module(f"advice.{path.stem}")
    missed = [
        f"{place}: {text[:70]!r}"
        for place, text in texts()
        if not any(words in text for words in (*FOLLOWED, *NO_ADVICE))
    ]
    assert not missed, "Give these a case in tests/advice:\n" + "\n".join(missed)
