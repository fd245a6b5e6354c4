"""Which of a file's sheets to read: the one called `wanted`, or every visible one."""

from collections.abc import Iterable, Mapping

from xlmeta.errors import InputError


def is_chosen(sheet: str, is_visible: bool, wanted: str | None) -> bool:
    return is_visible if wanted is None else sheet.strip().lower() == wanted.strip().lower()


def no_such_sheet(sheets: Iterable[str], wanted: str | None, file: str) -> InputError:
    lacking = "visible sheet" if wanted is None else f"sheet {wanted!r}"
    return InputError(f"{file} has no {lacking}. Its sheets are: {', '.join(sheets)}.")


def chosen_sheets(is_visible: Mapping[str, bool], wanted: str | None, file: str) -> list[str]:
    chosen = [sheet for sheet in is_visible if is_chosen(sheet, is_visible[sheet], wanted)]
    if not chosen:
        raise no_such_sheet(is_visible, wanted, file)
    return chosen
