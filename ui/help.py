"""The help on the engine's settings, of which `--help` shows only those that a musician needs."""

from collections import defaultdict

import click

from sepplugin.settings import METHODS, PARAMETERS, Parameter, flag_of


def setting_row(name: str) -> tuple[str, str]:
    """Return the placeholder for a setting's value, if it takes one, and what is said of it."""
    row = PARAMETERS[name]
    if row.kind is bool:
        return "", row.help
    text = f"{row.help} One of: {', '.join(row.choices)}." if row.choices else row.help
    if row.default not in (None, ""):
        text += f"  [default: {row.default:{'g' if row.kind is float else ''}}]"
    return "FILE" if row.is_file else {int: "N", float: "X"}.get(row.kind, "NAME"), text


def _show_all(ctx: click.Context, option: click.Parameter, wanted: bool) -> None:
    if not wanted or ctx.resilient_parsing:
        return
    page, command = ctx.make_formatter(), ctx.command
    for write in (command.format_usage, command.format_help_text, command.format_options):
        write(ctx, page)
    with page.section("Methods"):
        page.write_dl([(name, f"{text[0].upper()}{text[1:]}.") for name, text in METHODS.items()])
    groups = defaultdict(list)
    for name, row in sorted(PARAMETERS.items(), key=lambda item: _order(item[1])):
        if row.advanced:
            value, text = setting_row(name)
            groups[row.used_by].append((f"{flag_of(name)} {value}".strip(), text))
    for methods, rows in groups.items():
        with page.section(f"Advanced, for {methods.replace('all', 'all methods', 1)}"):
            page.write_dl(rows)
    command.format_epilog(ctx, page)
    click.echo(page.getvalue().rstrip("\n"), color=ctx.color)
    ctx.exit()


def _order(row: Parameter) -> tuple[bool, int]:
    """Put what the default method uses first, and then what most methods use."""
    methods = row.methods or tuple(METHODS)
    return PARAMETERS["method"].default not in methods, -len(methods)


help_all_option = click.option(
    "--help-all",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_all,
    help="Also show the advanced flags, grouped by the methods that use them.",
)
