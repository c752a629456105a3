"""The two lengths of a command's help: `--help` has its common flags, and `--help-all` has all."""

import argparse
from collections.abc import Callable, Iterable
from typing import Any


class Formatter(argparse.RawDescriptionHelpFormatter):
    """Leaves the optional flags out of the usage line."""

    def __init__(self, prog: str) -> None:
        super().__init__(f"{prog} [options]", max_help_position=28)

    def add_usage(
        self, usage: str | None, actions: Iterable[argparse.Action], groups: Any, prefix: Any = None
    ) -> None:
        """Add a line with only what must be given."""
        needed = [action for action in actions if action.required]
        super().add_usage(usage, needed, [], prefix)


class CommandParser(argparse.ArgumentParser):
    """Shows a flag in its short help only if `common` names it.

    One that `hands_on_words` parses nothing but a call for help. Its command reads the words.
    """

    hands_on_words = False

    def __init__(self, common: Iterable[str], **keywords: Any) -> None:
        super().__init__(formatter_class=Formatter, allow_abbrev=False, **keywords)
        self.common = {*common, "--help-all"}
        self.add_argument(
            "--help-all", action=_Show, const=self.format_all_help, help="show every option"
        )

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Return the arguments, and the words that are not known."""
        if self.hands_on_words and not {"-h", "--help", "--help-all"} & {*args}:
            return argparse.Namespace(**self._defaults), []
        return super().parse_known_args(args, namespace)

    def format_all_help(self) -> str:
        """Return the long help."""
        return super().format_help()

    def has(self, option: tuple[str, str]) -> bool:
        """Say whether the command has this pair of a keyword and its flag."""
        return any(option == (a.dest, flag) for a in self._actions for flag in a.option_strings)

    def format_help(self) -> str:
        """Return the short help."""
        formatter = Formatter(self.prog)
        formatter.add_usage(self.usage, self._actions, [])
        formatter.add_text(self.description)
        formatter.start_section(None)
        shown = [a for a in self._actions if a.required or self.common & {*a.option_strings}]
        formatter.add_arguments(
            sorted(shown, key=lambda a: (bool(a.option_strings), a.dest == "help_all"))
        )
        formatter.end_section()
        formatter.add_text(self.epilog)
        return formatter.format_help()


class _Show(argparse.Action):
    const: Callable[[], str]

    def __init__(self, **keywords: Any) -> None:
        super().__init__(nargs=0, default=argparse.SUPPRESS, **keywords)

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(self.const(), end="")
        parser.exit()
