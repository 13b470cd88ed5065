"""The references are made from the server's own tables. UPDATE_DOCS=1 rewrites them."""

import os
import re

import pytest

from kit import ROOT, SANITIZED, output, pairs

MARK = "<!-- From here on, tests/blackbox/test_docs.py writes this page. -->\n"
GROUPS = {b"string": "Strings", b"generic": "Keys", b"transactions": "Transactions",
          b"scripting": "Scripts", b"pubsub": "Publish and subscribe",
          b"connection": "Connection", b"server": "Server"}


def expect_page(name, lines):
    path = ROOT / "docs" / name
    wanted = path.read_text().split(MARK)[0] + MARK + "\n".join(lines) + "\n"
    if os.environ.get("UPDATE_DOCS"):
        path.write_text(wanted)
    assert path.read_text() == wanted


def row(*cells):
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def spell(argument):
    fields = pairs(argument)
    kind, flags = fields[b"type"], fields.get(b"flags", [])
    text = fields[b"name"].decode()
    if b"arguments" in fields:
        text = (" | " if kind == b"oneof" else " ").join(map(spell, fields[b"arguments"]))
    if kind == b"oneof" and ("optional" not in flags or b"token" in fields):
        text = f"<{text}>"
    if "multiple" in flags:
        text = f"{text} [{text} ...]"
    if b"token" in fields and kind != b"pure-token":
        text = f"{fields[b'token'].decode()} {text}"
    return f"[{text}]" if "optional" in flags else text


def command_rows(name, docs):
    fields = pairs(docs)
    words = [name.decode().upper().replace("|", " "), *map(spell, fields.get(b"arguments", []))]
    if not name.endswith(b"|help"):
        yield GROUPS[fields[b"group"]], row(f"`{' '.join(words)}`", fields[b"summary"].decode())
    for child in pairs(fields.get(b"subcommands", [])).items():
        yield from command_rows(*child)


def test_the_command_reference_is_the_table_of_commands(client):
    rows = [found for entry in pairs(client("COMMAND", "DOCS")).items()
            for found in command_rows(*entry)]
    lines = []
    for title in dict.fromkeys(GROUPS.values()):
        lines += ["", f"## {title}", "", row("command", "what it does"), "|---|---|"]
        lines += [text for group, text in rows if group == title]
    expect_page("commands.md", lines)


def test_the_settings_reference_is_the_table_of_settings(client):
    described = re.findall(r"  --(\S+) (.*?)(?: \(default (.*)\))?\n +(.*)",
                           output(SANITIZED / "levee-server", "--help"))
    lines = ["", row("setting", "value", "default", "live", "what it is"), "|---|---|---|---|---|"]
    for name, form, default, text in described:
        live = client("CONFIG", "SET", *client("CONFIG", "GET", name)) == "OK"
        lines.append(row(f"`{name}`", form.replace("|", ", "), default and f"`{default}`",
                         "yes" if live else "", text.replace("*", "\\*")))
    expect_page("settings.md", lines)


def test_the_way_of_a_set_names_each_file_once():
    files = re.findall(r"\n\| \d+ \| `(.*?)`", (ROOT / "docs/internals.md").read_text())
    assert len(set(files)) == len(files) > 0 and all((ROOT / name).is_file() for name in files)


def anchors_of(page):
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)]


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))],
                         ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors_of(path), anchor
