"""The manual's reference of the commands, made from their declarations.

python -m tests.support.command_page
"""

from typer.main import get_command

from moabb_p300_cli import application

from .manual import ROOT

PAGE = ROOT / "docs/commands.md"
START = """# Commands

Every command starts with `moabb-p300`, and `moabb-p300 COMMAND --help` prints the same options
as this page. [Long runs](long-runs.md#resuming) gives the exit statuses.
"""
OWN = """## Options for your own recordings

`inspect`, `benchmark` and `spell` take these when a dataset is a path.
[Your own recordings](recordings.md#options) explains them.
"""
USAGE = {
    "list": " [NAME]...",
    "inspect": " [CODE_OR_PATH]",
    "benchmark": " [CODE_OR_PATH]...",
    "spell": " [CODE_OR_PATH]...",
    "reproduce": " PAPER [CODE_OR_PATH]",
    "report": " [DIR_OR_CSV]...",
}


def row(option):
    names = " / ".join([*option.opts, *option.secondary_opts])
    value = "" if option.is_flag else f" {option.metavar or 'VALUE'}"
    default = option.show_default if isinstance(option.show_default, str) else option.default
    if option.is_flag:
        default = option.opts[0] if option.default else None
    return f"| `{names}{value}` | {option.help} | {'' if default is None else default} |"


def table(rows):
    return "\n".join(["| Option | Meaning | Default |", "|---|---|---|", *rows, ""])


def page():
    parts, shared = [START], {}
    for name, command in get_command(application()).commands.items():
        options = [each for each in command.params if each.param_type_name == "option"]
        own = [each for each in options if not each.rich_help_panel or each.name == "save_settings"]
        shared |= {each.name: row(each) for each in options if each not in own}
        usage = f"moabb-p300 {name}{USAGE.get(name, '')}{' [OPTIONS]' if own else ''}"
        parts.append(f"## {name}\n\n```text\n{usage}\n```\n\n{' '.join(command.help.split())}\n")
        parts += [table(map(row, own))] if own else []
    return "\n".join([*parts, OWN, table(shared.values())])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
