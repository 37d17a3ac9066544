"""What a release's manual shows. `python -m tests.support.shown COMMIT` prints its manual.json."""

import json
import re
import shlex
import subprocess
import sys
import textwrap

FENCED = re.compile(r"(?ms)^ *```(\w*)\n(.*?)^ *```")
# Where a shell command can begin, then the program with any directory, then its words.
COMMAND = re.compile(r"(?:^|[;&|(]|sudo |Exec\w*=)\s*(?:[\w./-]*/bin/)?(ledctld|backlightctl) +([^;&|)#<>]*)")


def snippets(text):
    """Code in the prose, each line of a script, and each prompted line of a transcript."""
    yield from (" ".join(code.split()) for code in re.findall(r"`([^`]+)`", FENCED.sub("", text)))
    for language, block in FENCED.findall(text):
        for line in block.replace("\\\n", " ").splitlines():
            if language in ("sh", "bash", "ini") or line.startswith("$ "):
                yield line.removeprefix("$ ")


def commands_in(text):
    for snippet in snippets(text):
        for program, words in COMMAND.findall(snippet):
            # Brackets mark what is optional.
            yield program, shlex.split(re.sub(r"[][]", "", words))


def rows(text, heading):
    """The code in the first cell, and the second cell, of each table whose first heading matches."""
    for table in re.findall(rf"(?m)^\| (?:{heading}) \|.*\n\|[-|]+\n((?:\|.*\n)+)", text):
        for first, second in re.findall(r"(?m)^\| (.*?) \| ?(.*?) ?\|", table):
            yield re.findall(r"`(.*?)`", first), second


def members_in(text):
    """Each is written as `Name type`, with ` writable` if it is, or as `Name(types)result`."""
    for names, kinds in rows(text, "property"):
        types = [kind for kind in kinds.split(", ") if kind != "writable"]
        for name, kind in zip(names, types * len(names), strict=False):
            yield f"{name} {kind}" + " writable" * ("writable" in kinds)
    for name, kind in re.findall(r"(?m)^\| `(\w+)` \((\w+)\)", text):
        yield f"{name} {kind}"
    for members, _ in rows(text, "method|method or signal|member"):
        for found in filter(None, (re.fullmatch(r"(\w+)\((.*?)\)(?: → (.*))?", member) for member in members)):
            yield f"{found[1]}({''.join(each.split()[0] for each in found[2].split(', ') if each)}){found[3] or ''}"


def shown_by(commit):
    def git(*words):
        return subprocess.check_output(["git", *words], text=True)

    files = git("ls-tree", "-r", "--name-only", commit, "README.md", "docs").split()
    pages = {file: git("show", f"{commit}:{file}") for file in files if not re.search("design|development|svg", file)}
    text = "\n".join(page for file, page in pages.items() if file.endswith(".md"))
    # That page's keys are those of state.json.
    client, keys = pages["docs/backlightctl.md"], text.replace(pages["docs/service.md"], "")
    shown = {
        "command lines": (shlex.join([program, *words]) for program, words in commands_in(text)),
        "commands": (names[0].split()[0] for names, _ in rows(client, "command")),
        "options of backlightctl": re.findall(r"[` ](--?[a-z][a-z-]*)", FENCED.sub("", client)),
        "options of ledctld": re.findall(r"--[a-z-]+", pages["docs/man/ledctld.8"].replace("\\", "")),
        "keys": (name for names, _ in rows(keys, "top-level key|key|under `timing`") for name in names),
        "board files": (textwrap.dedent(block) for language, block in FENCED.findall(text) if language == "yaml"),
        "members": members_in(pages["docs/dbus.md"] + pages["docs/simulation.md"]),
        "errors": re.findall(r"`((?:io\.ledctld1|org\.freedesktop\.DBus)\.Error\.\w+)`", text),
    }
    return {kind: sorted(set(found)) for kind, found in shown.items()}


if __name__ == "__main__":
    print(json.dumps(shown_by(sys.argv[1]), indent=1, ensure_ascii=False))
