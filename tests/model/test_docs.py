import re
from pathlib import Path

import gateway.model

PAGE = (Path(__file__).parents[2] / "docs" / "model.md").read_text(encoding="utf-8")


def test_the_example_prints_what_its_comments_say(capsys):
    code = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"  # (.*)", code)


def test_every_public_name_is_on_the_page():
    assert [name for name in gateway.model.__all__ if f"`{name}" not in PAGE] == []
