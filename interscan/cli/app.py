"""The `interscan` command and its subcommands."""

import click

from interscan.cli import collect, explain, fit, merge, osi, run, screen, trilinear
from interscan.errors import OptionError
from interscan.version import __version__


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


_APP = _Group(
    commands=[module.COMMAND for module in (screen, explain, collect, merge, osi, trilinear, fit, run)],
    help="Find which factors interact, in data too large to load.",
    epilog="Example: interscan screen policies.parquet --target claims --exposure years",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
click.version_option(__version__, message="interscan %(version)s")(_APP)


def run_app() -> int:
    try:
        return _APP.main(prog_name="interscan", standalone_mode=False, windows_expand_args=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "interscan"
        message = error.format_message()
        raise OptionError(f"{message[0].lower()}{message[1:]}", f"See {command} --help.") from None
    except click.Abort:
        raise KeyboardInterrupt from None
